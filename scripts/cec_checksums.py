"""Write the checksums of the CEC data that minionpy installs. Run it when a suite is added."""

import json

from jaxmh.problems.cec import data, tables

checksums = {
    name: {
        file.key: file.checksum()
        for number in suite.functions
        for dim in tables.dims_of(name, number)
        for file in data.read(name, number, dim)
    }
    for name, suite in tables.SUITES.items()
}
data.CHECKSUMS.write_text(json.dumps(checksums, indent=1) + "\n")
