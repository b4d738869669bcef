#!/usr/bin/env python3
"""Checks that our plug-in has the virtual methods of the installed Ceph, in the same order.

    check_interface.py libec_rackcode.so libec_clay.so

Ceph compares only version strings, so a plug-in built for a Ceph with another interface would load,
and then be called at the wrong methods.
"""

import re
import subprocess
import sys
from itertools import zip_longest


def output(*command: str) -> list[str]:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()


def virtual_methods(library: str, class_name: str) -> list[str]:
    """The signatures in a class's vtable, which the library's relocations fill in."""
    names = {}
    table = range(0)
    for scope in ([], ["--dynamic"]):
        for line in output("nm", "--demangle", "--print-size", "--defined-only", *scope, library):
            if match := re.fullmatch(r"(\w+) (\w\w+) \w (.*)", line):
                start, size, name = int(match[1], 16), int(match[2], 16), match[3]
                names[start] = name
                if re.fullmatch(f"vtable for (.*::)?{class_name}", name):
                    table = range(start, start + size)

    slots = {}
    for line in output("readelf", "--relocs", "--wide", "--demangle", library):
        match = re.fullmatch(r"([0-9a-f]+) +[0-9a-f]+ R_\w+ +([0-9a-f]+)(?: (.*) \+ 0)?", line)
        if match and int(match[1], 16) in table:
            slots[int(match[1], 16)] = match[3] or names.get(int(match[2], 16), "unnamed")
    if not slots:
        sys.exit(f"check_interface.py: {library} shows no vtable of {class_name}")
    methods = [name for _, name in sorted(slots.items()) if not name.startswith("typeinfo")]
    return [signature(name) for name in methods]


def signature(name: str) -> str:
    """A method's name and parameters, without its class."""
    qualified, _, parameters = name.replace("(anonymous namespace)", "").partition("(")
    method = qualified.replace("[abi:cxx11]", "").rpartition("::")[2]
    return "destructor" if method.startswith("~") else f"{method}({parameters}"


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for our_class, their_class in (
        ("Codec", "ErasureCodeClay"),
        ("Plugin", "ErasureCodePluginClay"),
    ):
        ours = virtual_methods(sys.argv[1], our_class)
        # Clay's own virtual methods follow those of the interface. Its base class starts them
        # with this one, so a method that Ceph adds at the end is seen too.
        theirs = virtual_methods(sys.argv[2], their_class)
        own = [slot for slot, name in enumerate(theirs) if name.startswith("_minimum_to_decode(")]
        for slot, (our, their) in enumerate(zip_longest(ours, theirs[: min(own, default=None)])):
            if our != their:
                sys.exit(
                    f"check_interface.py: this Ceph has another plug-in interface. In slot {slot}\n"
                    f"it has   {their}\nwe have  {our}"
                )


if __name__ == "__main__":
    main()
