"""A co-simulation FMU of a tank, built from tank.c."""

import re
import zipfile
from pathlib import Path

import fmpy
from c_programs import run

FIXED = 'causality="parameter" variability="fixed"'
VARIABLES = [  # in the order of their value references
    ("inflow", "Real", 'causality="input"', 'start="0" unit="m3/s"'),
    ("target", "Real", 'causality="parameter" variability="tunable"', 'start="2" unit="m"'),
    ("lag", "Real", FIXED, 'start="0.5"'),
    ("level", "Real", 'initial="exact"', 'start="0" unit="m"'),
    ("loss", "Real", 'causality="output"', 'unit="W"'),
    ("last", "Real", FIXED, 'start="1e9"'),
    ("brim", "Real", FIXED, 'start="1e9"'),
    ("steps", "Integer", 'variability="discrete"', ""),
    ("flipped", "Boolean", FIXED, 'start="false"'),
    ("offset", "Integer", FIXED, 'start="0"'),
    ("start", "Real", "", ""),
    ("stop", "Real", "", ""),
    ("tolerance", "Real", "", ""),
    ("clock", "Real", "", ""),
    ("gear", "Integer", 'causality="input" variability="discrete"', 'start="0"'),
]
ONLY_IN_FMI3 = """
<UInt8 name="notch" valueReference="15" causality="input" start="0"/>
<UInt64 name="count" valueReference="16" causality="structuralParameter" start="2"/>
<Float64 name="pumps" valueReference="17" causality="input" start="0" unit="m3/s">
    <Dimension valueReference="16"/></Float64>
<Float64 name="grid" valueReference="21" causality="parameter" variability="tunable"
    start="1 2 3 4"><Dimension start="2"/><Dimension start="2"/></Float64>
"""


def description(version, kind="CoSimulation", attributes="", experiment=""):
    lines = []
    for i, (name, type_, role, details) in enumerate(VARIABLES):
        head = f'name="{name}" valueReference="{i}" {role}'
        if version == 2:
            lines.append(f"<ScalarVariable {head}><{type_} {details}/></ScalarVariable>")
        else:
            type_ = {"Real": "Float64", "Integer": "Int32"}.get(type_, type_)
            lines.append(f"<{type_} {head} {details}/>")
    lines += [ONLY_IN_FMI3] if version == 3 else []
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="tank" {token}="1">'
        f'<{kind} modelIdentifier="tank" {attributes}/><DefaultExperiment {experiment}/>'
        f"<ModelVariables>{''.join(lines)}</ModelVariables><ModelStructure/></fmiModelDescription>"
    )


def build_tank(folder, version=2, macros=(), **described):
    # FMI wants every function to exist. Those that the tank has no use for report an error.
    header = (Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h").read_text()
    wanted = set(re.findall(rf"#define (fmi{version}\w+)\s+fmi{version}FullName", header))
    rest = "".join(f"__attribute__((weak)) int {name}() {{ return 3; }}\n" for name in wanted)
    (folder / "rest.c").write_text(rest)
    sources = [Path(__file__).with_suffix(".c"), folder / "rest.c"]
    defined = [f"-D{macro}" for macro in (f"FMI={version}", *macros)]
    run("gcc", "-shared", "-fPIC", *defined, *sources, "-lm", "-o", folder / "lib")
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(folder / "tank.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description(version, **described))
        archive.write(folder / "lib", f"binaries/{platform}/tank{fmpy.sharedLibraryExtension}")
    return folder / "tank.fmu"
