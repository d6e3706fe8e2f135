"""All the calibration tables, by the name that marks their place in the manual."""

from circxr.validation.calibration import cases, false_alarms, findings, pooling, wearables

SECTIONS = {
    name: section
    for module in (cases, pooling, wearables, false_alarms, findings)
    for name, section in module.SECTIONS.items()
}
WIDE = {*pooling.SECTIONS, *findings.SECTIONS}
"""Those with a row for each setting and a column for each quantity."""
