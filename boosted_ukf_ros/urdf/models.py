"""A simulator's model of a vehicle, as URDF, SDF or MJCF, and the same file with a result in it."""

from pathlib import Path

from ..errors import InputError
from ..samples import Array
from .balancing import balancing_inertial, main_link
from .editing import Edit, applied, inertial_edit, with_inertial
from .mjcf import Mjcf, inertial_attributes
from .motors import Motors, gazebo_edits, mujoco_edits
from .reading import blaming, read_urdf_bytes, to_robot
from .safe_xml import decode, parse_elements
from .sdf import Sdf


class ModelFile:
    """A file that is known by its top element.

    The result's frame is that of `link` if given, else that of the link named `frame`, else the
    root's. `link` takes the result; by default that frame's link does, or one fixed to it.
    """

    def __init__(self, path: Path, frame: str, link: str | None = None) -> None:
        stored = read_urdf_bytes(path)
        with blaming(str(path)):
            text, self._encoding = decode(stored)
            self._source, top = text.encode("utf-8", "replace"), parse_elements(text)
            self._reader: Sdf | Mjcf | None = None
            if top.tag == "sdf":
                self._reader = Sdf(self._source, top)
                robot = self._reader.robot(link or frame)
            elif top.tag == "mujoco":
                self._reader = Mjcf(path, top, link or frame)
                robot = self._reader.robot()
            else:
                robot = to_robot(top)
        self.robot = robot
        self._body = link or (frame if frame in robot.links else robot.root)
        robot.link(self._body)
        is_frame = isinstance(self._reader, Sdf) and link not in self._reader.links
        self._link = link if link and not is_frame else main_link(robot, self._body)
        if self._reader and self._link not in self._reader.links:
            raise InputError(
                f"body '{self._link}' is in a file that {path} includes; give that one"
            )
        if isinstance(self._reader, Mjcf):
            with blaming(str(path)):  # to refuse the file before any work
                self._reader.heeding_inertials(self._source, self._link)

    def with_result(
        self,
        inertia: Array,
        mass: float | None,
        centre: Array | None,
        remark: str = "",
        motors: Motors | None = None,
    ) -> tuple[bytes, list[str]]:
        """The file's new bytes, and the motors' fields whose values are not known and so stay.

        The vehicle as a whole gets the inertia, and the mass and the centre unless they are None.
        """
        source, reader, link = self._source, self._reader, self._link
        own = balancing_inertial(self.robot, self._link, self._body, inertia, mass, centre)
        if isinstance(reader, Mjcf):
            edits = [inertial_edit(source, reader.links[link], [], inertial_attributes(own))]
            source = applied(source, [*edits, *reader.heeding_inertials(source, link)])
        elif reader:
            lines = [*[f"<!-- {remark} -->"] * bool(remark), *reader.inertial_lines(link, own)]
            source = applied(source, [inertial_edit(source, reader.links[link], lines)])
        else:
            text = source.decode()
            source = with_inertial(
                text, link, own.inertia, float(own.mass), own.centre, remark=remark
            ).encode()
        fields: list[tuple[str, Edit | None]] = []
        if motors:
            top, whole = parse_elements(source.decode()), mass or float(self.robot.total().mass)
            fields += [
                *mujoco_edits(source, top, motors),
                *gazebo_edits(source, top, motors, whole),
            ]
        source = applied(source, [edit for _, edit in fields if edit])
        kept = [*dict.fromkeys(name for name, edit in fields if not edit)]
        return source.decode().encode(self._encoding), kept
