"""The inertial that one link needs, for the whole robot to have an estimate's mass properties."""

from ..errors import InputError
from ..physics.inertia import is_physical
from ..samples import Array
from .robot import Inertial, Positions, Robot, combine


def main_link(robot: Robot, body: str) -> str:
    """The body's link if it has mass; else the heaviest that is fixed to it, if there is one."""
    bases = {name: name for name in robot.links}
    for joint in robot.joints.values():
        if joint.type == "fixed":
            bases[joint.child] = bases[joint.parent]
    masses = {name: float(each.mass) for name, each in robot.links.items() if each and each.mass}
    fixed = [name for name in masses if bases[name] == bases[body]]
    return body if body in masses else max(fixed, key=masses.__getitem__, default=body)


def balancing_inertial(
    robot: Robot,
    link: str,
    body: str,
    inertia: Array,
    mass: float | None = None,
    centre: Array | None = None,
    positions: Positions | None = None,
) -> Inertial:
    """What `link` must be, in its own frame, beside the other links as they are.

    The whole is given in the frame of the link `body`. A `mass` or `centre` of None is the URDF's.
    """
    poses = robot.poses(positions)
    to_link = poses[link].inverse()
    seen = {name: to_link.then(pose) for name, pose in poses.items()}
    parts = {
        name: part if name == link else part.seen_from(seen[name])
        for name, part in robot.links.items()
        if part and (part.mass or part.inertia.any() or name == link)
    }
    others = [part for name, part in parts.items() if name != link]
    stated = combine(parts.values()) if others or not parts else parts[link]
    if mass is None and not stated.mass:
        raise InputError("the model has no mass to keep, and none is measured; set body.mass")
    whole = Inertial(
        stated.mass if mass is None else mass, stated.centre if centre is None else centre, inertia
    )
    if link != body:
        whole = whole.seen_from(seen[body])
        whole = whole._replace(centre=stated.centre) if centre is None else whole
    if not others:
        return whole
    own = combine([whole, *(Inertial(-each.mass, each.centre, -each.inertia) for each in others)])
    if not (own.mass > 0 and is_physical(own.inertia)):
        raise InputError(
            "the model's other links have more mass or inertia than the estimate leaves room for, "
            f"so no link '{link}' can make up the rest; correct them, or choose another --link"
        )
    return own
