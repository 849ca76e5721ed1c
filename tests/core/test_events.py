import pytest

from hemsd.core.errors import InputError
from hemsd.core.events import Event
from hemsd.core.validation import validate

LIMIT = {"id": "a", "kind": "import_limit", "limit_kw": 3}


@pytest.mark.parametrize("key", sorted(Event.model_fields.keys() - LIMIT.keys()))
def test_null_means_that_a_key_is_left_out(key):
    assert validate(Event, LIMIT | {key: None}) == validate(Event, LIMIT)


@pytest.mark.parametrize("key", LIMIT)
def test_null_for_a_needed_key_names_it(key):
    with pytest.raises(InputError, match=f"{key}: is missing"):
        validate(Event, LIMIT | {key: None})
