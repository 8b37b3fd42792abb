"""`make demo`: serve, fit the paper's first experiment through HTTP, and go on serving."""

import sys

from app.examples import EXAMPLES
from app.examples.scoring import factor_match
from app.launcher.serve import run_all
from app.launcher.startup import CannotStart, load_settings
from cmtf import Client, ClientError

_EXAMPLE = "experiment-1"


def main() -> None:
    """Run until Ctrl-C."""
    try:
        run_all(load_settings(log_level="warning", log_format="text"), _show)
    except CannotStart as error:
        sys.exit(f"cmtf: {error}")


def _show(url: str) -> None:
    try:
        _fit_example(url)
    except ClientError as error:
        print(f"The example could not be fitted: {error}")
    print(f"\nStill serving at {url}, with the API's reference at {url}/docs. Ctrl-C stops it.", flush=True)


def _fit_example(url: str) -> None:
    print(f"Fitting generated data through {url}. {EXAMPLES[_EXAMPLE].summary}.", flush=True)
    example = EXAMPLES[_EXAMPLE].generate(0)
    with Client(url) as client:
        fit = client.fit(example.spec, example.files)
    result = fit.metrics
    starts, seconds = len(result["starts"]), result["seconds"]
    print(f"\n{starts} starts took {seconds:.2f} s; the best {result['stop_reason']}.\n")
    print(f"{'dataset':<12}{'fit':>8}   match with the true factors, by mode (1 is perfect)")
    for name, dataset in result["datasets"].items():
        scores = factor_match(example.truth[name], fit.factors(name))
        print(f"{name:<12}{dataset['fit']:>7.2f}%   {'  '.join(f'{score:.3f}' for score in scores)}")
    print(f"\nIts report: {url}/v1/jobs/{fit.id}/report")


if __name__ == "__main__":
    main()
