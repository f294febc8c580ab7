"""The front door: one call from a game to a certified result.

Every rank pays for every import, so what a plain solve does not need is imported late.
"""

from __future__ import annotations

import os
import resource
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpine.errors import InputError, OutputError, quoted
from mpine.game.model import Game
from mpine.game.payoffs import fingerprint
from mpine.methods.auto import exact_method
from mpine.methods.base import Check
from mpine.methods.consensus.agent import Agent
from mpine.methods.registry import resumed_settings, settings_of
from mpine.network.world import World
from mpine.run.advice import advice
from mpine.run.driver import Driver, Hooks
from mpine.run.result import Result
from mpine.run.setup import Setup, set_up
from mpine.settings import Settings, patience

if TYPE_CHECKING:
    from mpine.run.checkpoint import Manifest


def solve(
    game: Game,
    method: str | type[Agent] | None = "auto",
    eps: float | None = None,
    seed: int | None = None,
    comm: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: str | os.PathLike[str] | None = None,
    on_check: Callable[[Check], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_stage: Callable[[str], None] | None = None,
    mention_others: bool = False,
    **options: Any,
) -> Result:
    """Find an equilibrium, or the best point within the budgets.

    With an mpi4py communicator the call is collective and every rank gets the result; with None
    this process works alone. `options` are the command line's, such as `tau=0.1` or `graph="ring"`.
    `method` is a name or a subclass of `Agent`. The seed is 0 unless given or resumed.
    `on_check` is called on rank 0 at each check, and the run ends as `interrupted` once
    `should_stop` returns True on any rank. `on_stage` hears how a set-up or search is getting on.
    With `mention_others`, a note says if a small two-player game has other equilibria.
    """
    if not isinstance(game, Game):
        raise InputError(
            f"solve needs an mpine.Game, not {quoted(type(game).__name__)}; "
            "see mpine.read_game, mpine.family and Game.from_bimatrix"
        )
    options = {"method": method, "eps": eps, "seed": seed, **options}
    with World(comm, patience(options.get("peer_timeout"))) as world, ExitStack() as closing:
        manifest = None
        if resume is not None:
            from mpine.run import checkpoint

            if overwrite or (out is not None and Path(out).resolve() != Path(resume).resolve()):
                raise InputError("--resume goes on in its own folder; drop --out and --overwrite")
            out = place = Path(resume)
            manifest = world.from_root(lambda: checkpoint.Manifest.read(place))
        settings = world.each(lambda: _settings(options, manifest))
        world.patience = settings.peer_timeout
        setup = set_up(world, game, settings, manifest, out is not None, on_stage)
        context = setup.context
        closing.callback(context.net.close)

        identity = {**game.identity(), "fingerprint": fingerprint(setup.census.digests)}
        folder, saved, history = None, None, list[Any]()
        if out is not None:
            from mpine.run.opening import open_folder

            folder, saved, history = open_folder(
                Path(out), overwrite, manifest, game, identity, setup, closing
            )
        listing = None
        if settings.lists or settings.exact:
            from mpine.analysis.listing import Listing

            listing = Listing(game, context, should_stop, on_stage)
            context = listing.before_the_run()
        driver = Driver(context, folder, Hooks(on_check, should_stop), setup.census.shares_node)
        driver.checks += history
        status = driver.run(setup.method, saved)
        if listing is not None:
            listing.after_the_run(driver, status)
        if (
            mention_others
            and game.n_players == 2
            and status == "converged"
            and not (settings.lists or settings.tau)
        ):
            from mpine.analysis.extreme import word_of_others

            setup.notes.extend(word_of_others(game, context))
        result = _gather_result(world, game, setup, driver, status, identity)
        if listing is not None:
            result = listing.with_list(result) if settings.lists else listing.with_fractions(result)
        if folder is not None and (failure := folder.finish(result.to_dict)):
            raise OutputError(failure, result)
        return result


def _settings(options: dict[str, Any], resumed: Manifest | None) -> Settings:
    if resumed is None:
        return settings_of(options)
    return resumed_settings(resumed.settings, options, resumed.shared["spent"][0])


def _peak_memory() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def _gather_result(
    world: World, game: Game, setup: Setup, driver: Driver, status: str, identity: dict[str, Any]
) -> Result:
    context, progress, best = setup.context, driver.progress, driver.best
    assert best is not None
    hosted, links, settings = context.game, context.net.links, context.settings
    costs: dict[str, Any] = {
        "messages": links.messages,
        "bytes": links.bytes,
        "wait_seconds": world.waited,
        "peak_memory": _peak_memory(),
        "payoff_rows": hosted.own.total,
        "payoff_entries": hosted.entries,
    }
    points = [*(point for point in driver.reached if point.check is not best.check), best]
    profiles = [world.joined(point.strategies) for point in points]
    payoffs, per_rank = world.joined(hosted.payoffs(profiles[-1])), world.gather_all(costs)

    finished, finisher = progress.finishing_from is not None, exact_method(hosted.polymatrix)
    method = (progress.facts.get("finder") if finished else best.finder) or settings.method
    return Result(
        status=status,
        method=method,
        strategies=hosted.everyone.split(profiles[-1]),
        payoffs=payoffs.tolist(),
        regret=best.check.regret,
        relative_regret=best.check.relative_regret,
        regret_in_play=best.check.regret_in_play,
        tau=best.target_tau or best.check.tau,
        rounds=progress.round,
        seconds=driver.seconds,
        ranks=world.size,
        messages=sum(each["messages"] for each in per_rank),
        bytes=sum(each["bytes"] for each in per_rank),
        finished_by=finisher.name if finished else None,
        logit_gap=best.check.logit_gap,
        disagreement=best.check.disagreement,
        max_loss=best.check.max_loss,
        tau_max=progress.facts["tau_max"],
        restarts=progress.facts["restarts"],
        checks=progress.checks,
        round_bytes=progress.facts.get("round_bytes"),
        history_rows=driver.checks,
        quantal_responses=[
            {
                "tau": point.target_tau,
                "strategies": hosted.everyone.split(profile),
                "logit_gap": point.check.logit_gap,
                "regret": point.check.regret,
            }
            for point, profile in zip(points, profiles, strict=True)
            if point.target_tau and point.check.passes(settings)
        ],
        players=[
            {"name": name, "actions": actions}
            for name, actions in zip(game.player_names, game.action_names, strict=True)
        ],
        game=identity,
        settings={**settings.as_dict(), "method": method},
        kernels="compiled" if setup.census.compiled else "numpy",
        seed=settings.seed,
        per_rank=per_rank,
        oversubscribed=setup.census.oversubscribed,
        notes=[*game.notes, *setup.method.notes(best.check), *setup.notes],
        advice=advice(finisher if finished else setup.method, settings, status, setup.can_finish),
    )
