"""Run an evaluation: read the files, plan the folds, run them and collect the results.

`evaluate_files` is the entry point of `ssvep evaluate` and of the Python API. It runs the folds
through joblib, and `workers` chooses where: in this process, in several, or on a Dask cluster.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path

from joblib import Parallel, delayed, parallel_config
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from acquisition.files.continuous.readers.event_file import find_event_files
from acquisition.trial_set import REST
from app.data.file_targets import listed_target
from app.data.recordings import files_in
from app.errors import BadInput
from app.evaluation.files_as_blocks import join_by_subject
from app.evaluation.files_as_targets import join_by_target
from app.evaluation.loading import load_file
from app.evaluation.planning import Plan, Planner, wants_pool
from app.evaluation.request import Request
from app.evaluation.results import Evaluation, FileResult, Result
from decoding.crossval import Outcome, merge_folds, try_fold
from decoding.errors import DecoderRefusal

_CONNECT_TIMEOUT_S = 10  # How long a Dask scheduler may take to answer.
_WORKER_TIMEOUT_S = 60  # How long its first worker may take to appear.


def evaluate_files(
    paths: Sequence[Path], request: Request, progress: Progress | None = None
) -> Evaluation:
    """Cross-validate each combination of decoder, window and calibration size on each file.

    This is `ssvep evaluate` as a function. Each file is cross-validated by blocks, and each test
    trial goes through the code that decides in a live session. The folds run on joblib's current
    backend, so `joblib.parallel_config(n_jobs=4)` spreads them over four processes.

    Parameters
    ----------
    paths : sequence of Path
        The recordings: folders of runs, epoch files, BIDS folders, or any other format that
        `load_trials` reads.
    request : Request
        What to measure.
    progress : rich.progress.Progress, optional
        A display that gets a bar for reading and a bar for the folds. By default none is shown.

    Returns
    -------
    Evaluation
        A result for each combination. A combination that its decoder refuses on any of the files
        is listed under `refused` instead.

    Raises
    ------
    ValueError
        If there are no files, if a file cannot be read or cannot meet the request (for example, its
        trials are shorter than a window), or if every combination is refused.

    Examples
    --------
    Write an epoch file of a virtual participant, and evaluate CCA on it.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from acquisition.files.epoch_file import write_epoch_file
    >>> from app.api import load_config, override
    >>> from app.evaluation.request import Request
    >>> from app.evaluation.runner import evaluate_files
    >>> from app.simulation.offline import simulate_trials
    >>> config = override(load_config("row8"), simulation={"seed": 0, "strength": 4})
    >>> request = Request(decoders=["cca"], windows_s=[1.0], train_blocks=[0])
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "S01.npz")
    ...     write_epoch_file(path, simulate_trials(config, 2))
    ...     evaluation = evaluate_files([path], request)
    >>> for result in evaluation.results:
    ...     print(result.combination, result.figures["accuracy"] > 0.9)
    cca, 1 s, 0 blocks True
    """
    paths = list(paths)
    if not paths or not request.combinations:
        raise BadInput("there is nothing to evaluate; give at least one file and one combination")
    progress = progress or Progress(disable=True)
    plans = _load_and_plan(paths, request, progress)
    folds = [(plan, fold) for per_file in plans for plan in per_file for fold in plan.folds]
    running = Parallel(return_as="generator")(
        delayed(try_fold)(plan.setup, plan.settings, plan.data, fold) for plan, fold in folds
    )
    outcomes = iter(list(progress.track(running, total=len(folds), description="Cross-validating")))

    results, refused = [], []
    for combination, per_file in zip(request.combinations, plans, strict=True):
        grouped = [(plan, list(islice(outcomes, len(plan.folds)))) for plan in per_file]
        try:
            results.append(Result(combination, [_merge_file(*pair) for pair in grouped]))
        except DecoderRefusal as refusal:
            refused.append((combination, str(refusal)))
    if not results:
        _, first_reason = refused[0]
        raise DecoderRefusal(first_reason)
    return Evaluation(results, refused)


@contextmanager
def workers(n_jobs: int = 1, dask_address: str | None = None) -> Iterator[None]:
    """Choose where `evaluate_files` runs its folds within this context.

    `n_jobs` is the number of local processes, or -1 for one per core. `dask_address`, the address
    of a Dask scheduler, takes its place if given. BLAS is held to one thread, because the decoders'
    matrices are too small to gain from more.
    """
    if n_jobs < 1 and n_jobs != -1:
        raise BadInput(f"--jobs takes a number of processes, or -1 for one per core, not {n_jobs}")
    with threadpool_limits(1), ExitStack() as stack:
        if dask_address is None:
            stack.enter_context(parallel_config(n_jobs=n_jobs))
        else:
            _connect_to_dask(stack, dask_address)
        yield


def _connect_to_dask(stack: ExitStack, address: str) -> None:
    """Make the Dask cluster at `address` joblib's backend until `stack` is closed."""
    try:
        from distributed import Client
    except ImportError:
        raise BadInput("--dask needs the optional extra: pip install 'ssvep[dask]'") from None
    remedy = "give the address that the scheduler prints, such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise BadInput(f"--dask is empty; {remedy}")
    try:
        client = stack.enter_context(Client(address, timeout=_CONNECT_TIMEOUT_S))
    except (OSError, ValueError):
        raise BadInput(f"no Dask scheduler answers at {address}; {remedy}") from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except TimeoutError:
        raise BadInput(f"the Dask scheduler at {address} has no workers; start some") from None
    stack.enter_context(parallel_config("dask", n_jobs=-1))


def _load_and_plan(paths: Sequence[Path], request: Request, progress: Progress) -> list[list[Plan]]:
    """Read the files and the config's pool, and return the plans by combination, then by file."""
    may_pool = any(wants_pool(request, decoder, calibrated=False) for decoder in request.decoders)
    pool_paths = request.config.decoder.pool_files if request.config and may_pool else []
    paths = [file for path in paths for file in files_in(Path(path))]
    paths = _with_cued_trials(paths, request) or paths
    all_paths = progress.track([*paths, *map(Path, pool_paths)], description="Reading")
    loaded = [load_file(path, request) for path in all_paths]
    files, pool_files = join_by_target(loaded[: len(paths)]), loaded[len(paths) :]
    vep_file = load_file(request.vep_from, request) if request.vep_from else None
    if request.files_as_blocks:
        files = join_by_subject(files)
    planner, tested = Planner(request, [*files, *pool_files], vep_file), range(len(files))
    return [[planner.plan(each, index) for index in tested] for each in request.combinations]


def _with_cued_trials(paths: list[Path], request: Request) -> list[Path]:
    """Leave out the tables of events and the files of rest that a pattern like `*.csv` lists."""
    tables = {table for path in paths if path.is_file() for table in find_event_files(path)}
    paths = [path for path in paths if path not in tables]
    config = request.config
    return [path for path in paths if not config or listed_target(path, config) != REST]


def _merge_file(plan: Plan, fold_outcomes: list[Outcome | str]) -> FileResult:
    """Merge the outcomes of one file's folds, where a string is a fold's reason for refusal.

    Raises `DecoderRefusal` if every fold was refused, or if most decisions needed more flicker
    than the recording has.
    """
    try:
        result = FileResult(plan, merge_folds(fold_outcomes))
    except DecoderRefusal as refusal:
        raise DecoderRefusal(f"{plan.file.name}: {refusal}") from None
    if result.n_overruns > len(result.outcome.true) / 2:
        problem = f"{plan.file.name}: {result.overrun_text}"
        raise DecoderRefusal(f"{problem}; evaluate it on a calibration")
    return result
