import inspect

import pytest

from tests.support.docs import snippets

pytestmark = pytest.mark.slow


def test_the_docs_call_the_pipeline_with_its_own_parameters(flows, monkeypatch):
    monkeypatch.setattr(flows, "pipeline", inspect.signature(flows.pipeline.fn).bind)
    names = {}
    exec(snippets("docs/flows.md")[0], names)
    assert names["summaries"].arguments["source"] == "s3://photos/in"
