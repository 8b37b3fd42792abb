import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import Cmtf
from tests.support.specs import cube, quick

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
    "use_after_free",
    "ensure_resource_availability",
]


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_departure_from_the_schema(tmp_path):
    """Twice: with generated ids, and with those of a tensor and a fit that exist."""
    with Cmtf("serve", tmp_path) as service:
        tensor = service.api.upload(cube())
        job = service.api.fit(quick(tensor))
        real_ids = tmp_path / "real.toml"
        real_ids.write_text(f'[parameters]\ntensor_id = "{tensor}"\njob_id = "{job}"\ndataset = "x"\n')
        program = Path(sys.executable).with_name("schemathesis")
        run = ["run", f"{service.url}/openapi.json", "--checks", ",".join(CHECKS), "--seed", "1"]
        run += ["--max-examples", "20", "--generation-database", "none", "--suppress-health-check", "all"]
        for command in (
            [
                program,
                "--config-file",
                real_ids,
                *run,
                "--exclude-method",
                "DELETE",
                "--include-path-regex",
                "[{]",
            ],
            [program, *run],
        ):
            ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert ended.returncode == 0, ended.stdout[-8000:] + ended.stderr[-2000:]
