"""MuJoCo's MJCF, read by MuJoCo, as a body's mass may come from geoms, meshes or defaults."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..physics.inertia import as_elements
from .editing import Edit, set_attribute, words
from .robot import Inertial, Pose, Robot, rigid_robot
from .safe_xml import Element


class Mjcf:
    """The vehicle that holds the body `wanted`; or else the first free one, or the first of all."""

    def __init__(self, path: Path, top: Element, wanted: str) -> None:
        try:
            import mujoco
        except ImportError as error:
            raise InputError(
                'an MJCF file needs the extra `mjcf`; install it with: pip install ".[mjcf]"'
            ) from error
        self._top, compilers = top, top.find_all("compiler")
        try:
            if path.suffix == ".xml":
                self.model = model = mujoco.MjModel.from_xml_path(str(path))
            else:  # MuJoCo knows a file by its ending
                spec = mujoco.MjSpec.from_string(path.read_text("utf-8-sig", "replace"))
                spec.modelfiledir = str(path.parent)
                self.model = model = spec.compile()
        except ValueError as error:
            raise InputError(f"MuJoCo refuses it: {' '.join(str(error).split())}") from error
        if any(float(each.attributes.get("settotalmass", -1)) > 0 for each in compilers):
            raise InputError("its settotalmass would scale the result; remove that attribute")
        self._data = mujoco.MjData(model)
        mujoco.mj_kinematics(model, self._data)
        names = [model.body(k).name or f"body {k}" for k in range(model.nbody)]
        free = model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE].tolist()
        if model.nbody < 2:
            raise InputError("it has no <body>")
        self._root = model.body_rootid[
            names.index(wanted) if wanted in names[1:] else [*free, 1][0]
        ]
        self._ids = {name: k for k, name in enumerate(names) if model.body_rootid[k] == self._root}
        self._elements = [*top.descendants("body")]
        self.links = {e.attributes["name"]: e for e in self._elements if "name" in e.attributes}
        if len(self._elements) == model.nbody - 1:  # then none is from another file
            self.links = dict(zip(names[1:], self._elements, strict=True))

    def robot(self) -> Robot:
        """With its joints locked as the file has them."""
        model, data, links, poses = self.model, self._data, {}, {}
        for name, k in self._ids.items():
            poses[name] = Pose(data.xmat[k].reshape(3, 3), data.xpos[k])
            principal = poses[name].inverse().then(Pose(data.ximat[k].reshape(3, 3), data.xipos[k]))
            own = Inertial(
                float(model.body_mass[k]), np.zeros(3), as_elements(model.body_inertia[k])
            )
            links[name] = own.seen_from(principal)
        return rigid_robot(next(iter(links)), links, poses)

    def heeding_inertials(self, source: bytes, link: str) -> list[Edit]:
        """With inertiafromgeom="true" MuJoCo ignores every <inertial>, so that must change."""
        for compiler in self._top.find_all("compiler"):
            if compiler.attributes.get("inertiafromgeom") == "true":
                if any(e.find("inertial") for e in self._elements if e is not self.links[link]):
                    raise InputError(
                        'with inertiafromgeom="true" MuJoCo would ignore the result; set it to '
                        '"auto", and remove the <inertial> of the bodies that should not use theirs'
                    )
                return [set_attribute(source, compiler, "inertiafromgeom", "auto")]
        return []


def inertial_attributes(own: Inertial) -> str:
    """Those of a body's <inertial>."""
    full = words(own.inertia[[0, 3, 5, 1, 2, 4]])
    return f'pos="{words(own.centre)}" mass="{words([float(own.mass)])}" fullinertia="{full}"'
