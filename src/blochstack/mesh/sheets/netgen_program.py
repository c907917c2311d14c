"""A program of its own, so that a crash of Netgen ends only this. It imports nothing of blochstack.

Each line of its input names a folder, in JSON. It reads request.json there, writes mesh.npz and a
log, and prints a status. A fork does each job, so none sees what another left behind. Where
forking is not safe it does one job, and ends.
"""

import faulthandler
import json
import os
import select
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from netgen import meshing, occ

_AXES = occ.X, occ.Y, occ.Z
_OVERSHOOT = 0.11  # of a shape past the box, so that no faces nearly coincide
_PATIENCE = 60  # seconds that it waits for another request
_SAME = 1e-6
_FLAT = 5e-5  # the bounds of a face that an ellipsoid cuts are loose by a tenth of this


def solid_of(stroke: list, low: np.ndarray, high: np.ndarray) -> Any:
    (center, half, curved, _), first, last = stroke
    center, half, curved = np.array(center), np.array(half), np.array(curved)
    kept = low - _OVERSHOOT, high + _OVERSHOOT
    kept[0][0] = first if first > _SAME else kept[0][0]
    kept[1][0] = last if last < high[0] - _SAME else kept[1][0]
    start, end = np.maximum(center - half, kept[0]), np.minimum(center + half, kept[1])
    if not curved.any():
        return occ.Box(tuple(start), tuple(end))
    if not curved.all():
        axis = int(curved.argmin())
        foot = tuple(np.where(curved, center, start))
        solid = occ.Cylinder(foot, _AXES[axis], half[curved][0], end[axis] - start[axis])
    else:
        inward = 1.0 * (abs(center - low) < _SAME) - (abs(center - high) < _SAME)
        solid = _ellipsoid(center, half, inward)
    cut = curved[0] and (center[0] - half[0] < kept[0][0] or center[0] + half[0] > kept[1][0])
    return solid * occ.Box(*map(tuple, kept)) if cut else solid


def _ellipsoid(center: np.ndarray, half: np.ndarray, inward: np.ndarray) -> Any:
    """Its surface has two poles and a seam between them, which trouble the mesher. If sides of the
    box pass through its centre, with the box ``inward`` of them, those are turned out of the box.
    """
    if np.ptp(half) == 0:
        return _turned(occ.Sphere((0, 0, 0), half[0]), inward).Move(tuple(center))
    stretch = occ.gp_GTrsf(np.diag(half).ravel().tolist(), center.tolist())
    return stretch(_turned(occ.Sphere((0, 0, 0), 1), inward))


def _turned(sphere: Any, inward: np.ndarray) -> Any:
    """OpenCascade puts the poles along z, and the seam towards x."""
    if not len(sides := np.flatnonzero(inward)):
        return sphere
    first, second = (
        np.eye(3)[sides[-2:]] * inward if len(sides) > 1 else (np.eye(3)[sides[0] - 1], 0)
    )
    frame = occ.Axes((0, 0, 0), n=tuple(first - second), h=tuple(-inward))
    return occ.gp_Trsf.Transformation(frame, occ.Axes())(sphere)


def painted(request: dict, low: np.ndarray, high: np.ndarray) -> dict[int, Any]:
    """The shape of each region that shows."""
    box = occ.Box(tuple(low), tuple(high))
    regions = {0: box}
    for number, strokes in groupby(request["strokes"], key=lambda stroke: stroke[0][3]):
        solids = [solid_of(stroke, low, high) for stroke in strokes]
        fresh = (occ.Fuse(solids) if len(solids) > 1 else solids[0]) * box
        if len(fresh.solids):
            joined = regions[number] + fresh if number in regions else fresh
            regions = {n: old - fresh for n, old in regions.items() if n != number}
            regions = {n: each for n, each in regions.items() if len(each.solids)}
            regions[number] = joined
    return regions


def faces_on(shape: Any, axis: int, place: float) -> list:
    bounds = ((face, *face.bounding_box) for face in shape.faces)
    return [f for f, a, b in bounds if max(abs(a[axis] - place), abs(b[axis] - place)) < _FLAT]


def generate(request: dict) -> dict[str, np.ndarray]:
    low, sizes = np.array(request["corner"]), request["sizes"]
    high, solids, volumes = low + request["size"], [], np.zeros(len(sizes))
    for number, region in painted(request, low, high).items():
        for solid in region.solids if sizes[number] else ():
            solid.name, solid.maxh = str(number), sizes[number]
            volumes[number] += solid.mass
            solids.append(solid)
    shape = occ.Glue(solids) if len(solids) > 1 else solids[0]
    for axis in range(1 - request["periodic"], 3):
        if request["mirrored"][axis]:
            continue
        step = occ.gp_Trsf.Translation(tuple((high - low) * np.eye(3)[axis]))
        lower, upper = (occ.ListOfShapes(faces_on(shape, axis, end[axis])) for end in (low, high))
        if len(lower):
            lower.Identify(upper, f"seam{axis}", meshing.IdentificationType.PERIODIC, step)
    for end, size in zip((low, high), request["port_sizes"], strict=True):
        for face in faces_on(shape, 0, end[0]):
            face.maxh = min(size, face.maxh)
    parameters = meshing.MeshingParameters(maxh=max(sizes), grading=request["grading"])
    for *point, size in request["necks"]:
        parameters.RestrictH(*point, size)
    mesh = occ.OCCGeometry(shape).GenerateMesh(
        parameters, curvaturesafety=request["curvature"], closeedgefac=None, parallel_meshing=False
    )
    elements, reference = mesh.Elements3D().NumPy(), np.array(request["reference"])
    mesh.Curve(request["order"])
    nodes = np.zeros((len(elements), len(reference), 3))
    mesh.CalcElementMapping(reference, nodes)
    numbers = [int(mesh.GetMaterial(n + 1)) for n in range(mesh.GetNDomains())]
    return {
        "points": np.array(mesh.Coordinates()),
        "cells": elements["nodes"][:, [3, 0, 1, 2]] - 1,  # Netgen's last vertex is the origin
        "nodes": nodes,
        "regions": np.array(numbers)[elements["index"] - 1],
        "volumes": volumes,
    }


def work(folder: str) -> None:
    os.chdir(folder)
    log = os.open("log", os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(log, stream.fileno())
    asked = json.loads(Path("request.json").read_text())
    faulthandler.dump_traceback_later(asked["seconds"], exit=True)  # even if the parent has died
    meshing.SetMessageImportance(0)
    np.savez("mesh.npz", **generate(asked))  # type: ignore[arg-type]


def serve() -> None:
    while select.select([sys.stdin], [], [], _PATIENCE)[0] and (line := sys.stdin.readline()):
        if not (child := os.fork()):
            work(json.loads(line))
            os._exit(0)
        print("status", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    serve() if sys.platform == "linux" else work(json.loads(input()))
