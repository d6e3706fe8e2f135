"""All the calibration tables, by the name that marks their place in the manual."""

from circxr.validation.calibration import (
    cases,
    factors,
    false_alarms,
    families,
    findings,
    free_run,
    genes,
    pooling,
    waveform,
    wearables,
)

SECTIONS = {
    name: section
    for module in (
        cases,
        free_run,
        waveform,
        pooling,
        factors,
        families,
        wearables,
        false_alarms,
        findings,
        genes,
    )
    for name, section in module.SECTIONS.items()
}
WIDE = {
    *false_alarms.SECTIONS,
    *wearables.SECTIONS,
    *cases.SECTIONS.keys() - {"detection", "period"},
    *genes.SECTIONS,
    *free_run.SECTIONS,
    *waveform.SECTIONS,
    *pooling.SECTIONS,
    *factors.SECTIONS,
    *families.SECTIONS,
    *findings.SECTIONS,
}
"""Those with a row for each setting and a column for each quantity."""
