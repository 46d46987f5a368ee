"""Warn of results that are worse than before, and pass on the warnings from Blender's scene."""

from ...sorting.work import Work
from ..asset import Asset
from ..report import worse_warnings


def add_warnings(asset: Asset) -> Work[None]:
    by_material = asset.scene.material_warnings if asset.scene else {}
    by_object = dict(asset.scene.object_warnings) if asset.scene else {}
    for record in asset.chosen:
        report = record.report
        if not report.solid_faces:  # or its two blend errors would be of different faces
            report.warnings += worse_warnings(report, asset.job.on_command_line, record.is_pinned)
        names = dict.fromkeys(material.name for material in record.node.used_materials)
        report.warnings += [by_material[name] for name in names if name in by_material]
        if report.name in by_object:
            report.warnings.append(by_object.pop(report.name))
    others = [record.node.name for record in asset.records.values()]
    asset.outcome.warnings[:0] = [f"'{n}': {by_object[n]}" for n in others if n in by_object]
    yield 1.0
