// The browser's half of PickableTable in frontend.py.

function render({ model, el }) {
  const rows = () => el.querySelectorAll("tbody tr");

  function mark() {
    rows().forEach((row, i) => row.classList.toggle("circxr-picked", i === model.get("marked")));
  }

  function fill() {
    el.innerHTML = model.get("html"); // The kernel has escaped every cell.
    rows().forEach((row, i) => {
      row.tabIndex = 0;
      row.onclick = () => model.send({ row: i });
      row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
    });
    mark();
  }

  el.classList.add("circxr-pickable", "jupyter-widgets");
  model.on("change:html", fill);
  model.on("change:marked", mark);
  fill();
}

export default { render };
