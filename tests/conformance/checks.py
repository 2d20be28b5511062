"""What a procedure checks. Each function is named after its check, and yields what is amiss."""

import re

_PATHS = {
    "DERControlList": r"/edev/1/derp/\d+/derc",
    "DERControl": r"/edev/1/derp/\d+/derc/\d+",
    "TariffProfileList": r"/edev/1/fsa/\d+/tp",
    "TariffProfile": r"/edev/1/tp/\d+",
    "RateComponentList": r"/edev/1/tp/\d+/rc",
    "RateComponent": r"/edev/1/tp/\d+/rc/\d+",
    "CombinedTimeTariffIntervalList": r"/edev/1/tp/\d+/ctti",
    "TimeTariffIntervalList": r"/edev/1/tp/\d+/rc/\d+/tti",
    "TimeTariffInterval": r"/edev/1/tp/\d+/rc/\d+/tti/\d+",
}


def all_steps_complete(run, ignored_steps=()):
    """Steps that were never reached are not named: they follow from one that is."""
    if open_steps := run.open_steps - set(ignored_steps):
        yield from (open_steps & run.enabled) or open_steps


def response_contents(run, **wanted):
    return _responses(run, run.site.controls, **wanted)


def price_response_contents(run, **wanted):
    return _responses(run, run.site.intervals, **wanted)


def _responses(run, events, status, subject_tag=None, latest=False, exists=True, **scope):
    if subject_tag:
        events = [run.tagged[subject_tag]] if subject_tag in run.tagged else []
    subjects = {each.mrid for each in events}
    told = [each for each in run.server.responses if each[0] in subjects]
    answered = {subject for subject, said in (told[-1:] if latest else told) if said == status}
    if not (answered == subjects if scope.get("all") else bool(answered) == exists):
        yield f"response {status} to {subject_tag or 'the events'}"


def resource_requests(run, resources, minimum_count, maximum_count):
    paths = re.compile("|".join(_PATHS[each] for each in resources))
    count = sum(bool(paths.fullmatch(each.path)) for each in run.requests)
    if not minimum_count <= count <= maximum_count:
        yield f"too {'few' if count < minimum_count else 'many'} requests for {resources[0]}"


def all_polls_at_correct_time(run, endpoints, poll_interval_seconds, request_type_str):
    """Twice in every three intervals, and at most three times too often in all."""
    for path in endpoints:
        if run.leaves_out(f"{request_type_str} {path}"):
            continue
        polls = [
            (each.time - run.began) / poll_interval_seconds
            for each in run.requests
            if (each.method, each.path, each.start) == (request_type_str, path, 0)
        ]
        windows = [each // 3 for each in polls]
        if not polls or any(windows.count(each) < 2 for each in range(int(windows[-1]))):
            yield f"too few polls of {path}"
        elif len(polls) > min(3 * round(polls[-1]), round(polls[-1]) + 3):
            yield f"too many polls of {path}"
