"""schemathesis over the whole OpenAPI document.

SCHEMATHESIS_EXAMPLES and SCHEMATHESIS_SEED make a longer run.
"""

import os
import subprocess
import sys

import pytest

from tests.support.service import Service

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
KEY = "the-key-of-the-schema-test"


@pytest.mark.slow
def test_no_request_gets_a_500_or_an_answer_outside_the_document(folder):
    examples = os.environ.get("SCHEMATHESIS_EXAMPLES")
    # Without workers nothing runs on after the test; a longer run has one, whose log is checked too.
    with Service(
        "--data-dir", folder, "--demo", "--workers", int(bool(examples)), api_key=KEY, max_queued_jobs=10**6
    ) as service:
        (folder / "schemathesis.toml").write_text('[parameters]\n"header.prefer" = "wait=0"\n')
        command = [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.client.base_url}/openapi.json"),
            *("--checks", CHECKS, "--header", f"Authorization: Bearer {KEY}", "--no-color"),
            *("--seed", os.environ.get("SCHEMATHESIS_SEED", "1"), "--max-examples", examples or "4"),
            *("--phases", "examples,coverage,fuzzing" if examples else "examples,fuzzing"),
            *("--suppress-health-check", "all", "--generation-database", "none", "--request-timeout", "120"),
        ]
        result = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=3600,
            env=os.environ | {"NO_PROXY": "*"},
        )
        operations = sum(map(len, service.client.get("/openapi.json").json()["paths"].values()))
        assert (result.returncode, f"Tested: {operations}" in result.stdout) == (0, True), (
            result.stdout + result.stderr
        )
        assert not service.complaints
