import dataclasses
import hashlib
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import xarray as xr

from circxr import datasets
from circxr.io import downloads, studies

PAYLOAD = b"a small data set"


def sts_first_harmonic(data, K):
    """Midline, amplitude and phase of the mean of plain least-squares fits."""
    fits = []
    for subject in data.dropna("subject", how="all"):
        seen = subject.notnull().values
        angle = np.outer(subject.time.values[seen], np.arange(1, K + 1)) * np.pi / 12
        design = np.column_stack([np.ones(seen.sum()), np.sin(angle), np.cos(angle)])
        fits.append(np.linalg.solve(design.T @ design, design.T @ subject.values[seen]))
    midline, sine, cosine = np.mean(fits, axis=0)[[0, 1, K + 1]]
    return midline, np.hypot(sine, cosine), np.arctan2(-sine, cosine)


def cohort_sizes(data):
    return data.notnull().any(data.dims[-1]).sum("subject").to_series().to_dict()


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """A made-up MMASH.zip, with other folders than the real one has."""
    beats = "ibi_s,day,time\n5,1,23:50:00\n1,1,23:55:00\n0.3,1,23:59:59\n0.5,-29,00:00:00\n"
    with zipfile.ZipFile(tmp_path / "MMASH.zip", "w") as file:
        for user in range(22, 0, -1):
            file.writestr(f"any/where/user_{user}/RR.csv", beats)
            file.writestr(f"any/where/user_{user}/questionnaire.csv", f"Daily_stress\n{user + 25}")
    monkeypatch.setenv("CIRCXR_DATA", str(tmp_path))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("CIRCXR_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path)
    return tmp_path


@pytest.fixture
def served():
    """A source on a loopback server, and the list of the requests it got."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(PAYLOAD)

        def log_message(self, *_):
            requests.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        url = f"http://127.0.0.1:{server.server_port}/small.bin"
        digest = hashlib.sha256(PAYLOAD).hexdigest()
        yield downloads.Source("small.bin", url, digest, "", ""), requests
        server.shutdown()
        thread.join()


def test_cortisol(real_data):
    ds = datasets.load_cortisol()
    assert ds.cortisol.dims == ("cohort", "subject", "time")
    assert cohort_sizes(ds.cortisol) == {"control": 9, "mdd": 11, "cushing": 16}
    assert ds.cortisol.count() == 425
    assert ds.time.values.tolist() == list(range(10, 33, 2))
    assert ds.subject.dtype.kind == "U"
    assert "Wang" in ds.attrs["citation"]
    assert ds.attrs["license"] == "GPL-2"
    published = pytest.approx((1.635, 0.836, 3.081), abs=5e-4)
    assert sts_first_harmonic(ds.cortisol.sel(cohort="control"), K=3) == published


def test_heart_rate(real_data):
    ds = datasets.load_heart_rate()
    assert ds.heart_rate.dims == ("cohort", "subject", "sample")
    assert cohort_sizes(ds.heart_rate) == {"low_stress": 11, "high_stress": 10}
    assert (ds.time.isnull() == ds.heart_rate.isnull()).all()
    assert ds.time.min() > 9
    assert ds.time.max() < 35
    assert ds.attrs["license"] == "ODbL-1.0"
    published = pytest.approx((76.338, 11.764, 2.254), abs=5e-4)
    assert sts_first_harmonic(ds.heart_rate.sel(cohort="high_stress"), K=13) == published


def test_heart_rate_recipe(archive):
    ds = datasets.load_heart_rate()
    assert "user_9" not in ds.subject
    first = ds.heart_rate.sel(cohort="low_stress", subject="user_1")
    assert first.values.tolist() == [60, 60, 90]
    assert first.time.values == pytest.approx([24 - 5 / 60, 24 - 1 / 3600, 24])


def test_heart_rate_options(archive):
    ds = datasets.load_heart_rate(all_subjects=True, bin_minutes=30)
    assert cohort_sizes(ds.heart_rate) == {"low_stress": 5, "high_stress": 17}
    assert ds.time.values.tolist() == [23.75, 24.25]
    assert ds.heart_rate.sel(cohort="high_stress", subject="user_9").values.tolist() == [60, 90]


@pytest.mark.parametrize("minutes", [0, -5, np.nan, "10", True, 5000])
def test_bad_bins(archive, minutes):
    with pytest.raises(ValueError, match="bin_minutes must be"):
        datasets.load_heart_rate(bin_minutes=minutes)


def test_example_is_fixed_labelled_and_attenuated():
    ds = datasets.load_example()
    xr.testing.assert_identical(ds, datasets.load_example())
    assert "Simulated" in ds.attrs["title"]
    day, shift = (sts_first_harmonic(cohort, K=1)[1] for cohort in ds.melatonin)
    assert ds.true_amplitude.values.tolist() == [20, 20]
    assert day == pytest.approx(20, rel=0.1)
    assert shift < 0.8 * 20


def test_only_the_loaders_are_public():
    public = [name for name in dir(datasets) if not name.startswith("_")]
    assert public == ["load_cortisol", "load_example", "load_heart_rate"]


def test_a_file_is_downloaded_once(cache, served):
    source, requests = served
    assert downloads.fetch(source) == downloads.fetch(source) == cache / "small.bin"
    assert (cache / "small.bin").read_bytes() == PAYLOAD
    assert len(requests) == 1


def test_a_damaged_cache_is_replaced(cache, served):
    (cache / "small.bin").write_bytes(b"cut sho")
    assert downloads.fetch(served[0]).read_bytes() == PAYLOAD


def test_a_wrong_download_is_discarded(cache, served):
    with pytest.raises(OSError, match="checksum"):
        downloads.fetch(dataclasses.replace(served[0], sha256="0" * 64))
    assert list(cache.iterdir()) == []


def test_offline_says_what_to_fetch_and_where_to_put_it(cache, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/horm.cort.rda"
        monkeypatch.setattr(studies, "CORTISOL", dataclasses.replace(studies.CORTISOL, url=url))
        with pytest.raises(OSError, match=f"Fetch {url} .* CIRCXR_DATA"):
            datasets.load_cortisol()


def test_a_folder_without_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CIRCXR_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"holds no MMASH\.zip\. Save https://physionet"):
        datasets.load_heart_rate()


@pytest.mark.filterwarnings("ignore:Unknown file type", "ignore:Wrong extension")
@pytest.mark.parametrize(
    ("name", "load"),
    [("MMASH.zip", datasets.load_heart_rate), ("horm.cort.rda", datasets.load_cortisol)],
)
def test_a_web_page_saved_in_place_of_the_file(tmp_path, monkeypatch, name, load):
    (tmp_path / name).write_text("<html>Not found</html>")
    monkeypatch.setenv("CIRCXR_DATA", str(tmp_path))
    with pytest.raises(ValueError, match="damaged, or another file"):
        load()
