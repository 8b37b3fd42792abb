import re
from importlib.resources import files

import jsonschema

from tests.support.service import checked


def test_the_pages_load_only_what_the_service_itself_has(api):
    for path in ("/", "/docs"):
        response = api.get(path)
        policy = set(response.headers["content-security-policy"].split("; "))
        assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= policy
        links = re.findall(r'(?:src|href)="([^"]+)"', response.text)
        assert len(links) >= 4
        assert all(re.fullmatch(r"docs|static/[\w.-]+", link) for link in links)
        assert all(api.get(f"/{link}").status_code == 200 for link in links)


def test_plotly_comes_from_its_package_and_is_not_sent_twice(api):
    script = api.get("/static/plotly.min.js")
    assert script.content == (files("plotly") / "package_data/plotly.min.js").read_bytes()
    assert script.headers["cache-control"] == "no-cache"
    again = api.get("/static/plotly.min.js", headers={"If-None-Match": script.headers["etag"]})
    assert again.status_code == 304


def test_an_example_comes_with_the_files_that_it_names(api):
    assert "peaks" in checked(api.get("/examples"))["chromatography"]
    example = checked(api.get("/examples/chromatography"))
    assert example["files"] == [example["spec"]["datasets"]["runs"]["data"]["file"]]
    assert api.get(f"/examples/chromatography/{example['files'][0]}").content.startswith(b"\x93NUMPY")
    checked(api.get("/examples/chromatography/spec.json"), 404)
    checked(api.get("/examples/nothing"), 404)


def test_every_route_has_an_example_for_all_that_it_requires(api):
    schema = checked(api.get("/openapi.json"))
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            required = [each for each in operation.get("parameters", []) if each["required"]]
            assert all("example" in parameter for parameter in required), path
            if "requestBody" in operation:
                body = operation["requestBody"]["content"]["application/json"]
                jsonschema.validate(body["example"], body["schema"] | {"components": schema["components"]})
