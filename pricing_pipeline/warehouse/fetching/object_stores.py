"""Downloads the objects at a URL, through fsspec, which takes its credentials from the environment."""

import posixpath
from pathlib import Path

from pricing_pipeline.errors import InputError


def copy_objects(url: str, folder: Path, setting: str) -> None:
    import fsspec

    try:
        # A cached listing would hide the objects that arrived since a long-lived process last looked.
        store, pattern = fsspec.url_to_fs(url, skip_instance_cache=True)
        found = store.glob(pattern, detail=True)
        names = sorted(name for name, about in found.items() if about["type"] == "file")
        if not names:
            store.info(pattern)  # A glob hides a refusal, and this does not.
            raise FileNotFoundError
        common = posixpath.commonpath([posixpath.dirname(name) for name in names])
        for name in names:
            target = folder / name.removeprefix(common).lstrip("/")
            if not target.resolve().is_relative_to(folder.resolve()):
                raise ValueError(f'"{name}" cannot be the name of a file')
            target.parent.mkdir(parents=True, exist_ok=True)
            store.get_file(name, str(target))
    except ImportError as error:
        raise InputError(
            f'{setting}.source: {error}. For S3, run in the checkout: pip install ".[s3]"'
        ) from error
    except FileNotFoundError as error:
        raise InputError(f'{setting}.source: no object matches "{url}".') from error
    except Exception as error:  # Each store's client has errors of its own.
        raise InputError(
            f'{setting}.source: "{url}" cannot be fetched ({error}). Check the address, and the '
            "credentials in the environment."
        ) from error
