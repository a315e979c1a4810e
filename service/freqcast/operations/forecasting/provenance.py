"""What a stored result records, so that it can be reproduced."""

from datetime import datetime
from typing import Any

from pydantic import Field

from freqcast.core.data.schema import Reply
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.study import Study
from freqcast.operations.data.inputs import InputRevision, Inputs
from freqcast.version import __version__


class StoredResult(Reply):
    """All that is needed to reproduce a result."""

    id: str
    created_at: datetime
    study: Study = Field(description="The request, with every default filled in.")
    inputs: list[InputRevision]
    version: str = Field(description="The release of freqcast that made it.")
    notes: list[str]


def header_of(plan: Plan, inputs: Inputs) -> dict[str, Any]:
    return {
        "study": plan.study.model_dump(mode="json"),
        "inputs": [revision.model_dump() for revision in inputs.revisions()],
        "version": __version__,
        "notes": plan.notes,
    }
