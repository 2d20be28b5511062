"""What a procedure does to the server. Each function is named after its action."""

import asyncio

from simulator.csipaus import Component, Control, Interval, Tariff

_READING_TYPE = {
    "commodity": "commodity",
    "flow_direction": "flowDirection",
    "power_of_ten_multiplier": "powerOfTenMultiplier",
    "uom": "uom",
}


def enable_steps(run, steps):
    for name in steps:
        run.enable(name)


def remove_steps(run, steps):
    for name in steps:
        run.remove(name)


def finish_test(run, fail_message=None):
    if fail_message:
        run.failures.add(run.step)
    run.finished.set()


def set_comms_rate(run, **rates):
    for name, seconds in rates.items():
        run.site.poll_rates[name.removesuffix("_poll_seconds")] = seconds


def register_end_device(run, **_):
    """The site is registered from the start."""


def communications_status(run, enabled):
    if enabled:
        run.outage.clear()
    else:
        run.outage = run.sim.faults.status(500)


def force_response_status(run, endpoint, status, duration_seconds, retry_after_seconds=None):
    fault = run.sim.faults.status(status, retry_after_seconds, path=endpoint)
    run.timers.append(asyncio.get_running_loop().call_later(duration_seconds, fault.clear))


def create_wellknown_route(run, version, dcap_paths):
    run.server.entry_points[version] = dcap_paths


def add_proxy_route(run, route, proxy_to):
    assert proxy_to == "/dcap"
    run.server.serve_capability_at(route)


def remove_function_set_assignment(run, fsa_id):
    for each in (*run.site.programs, *run.site.tariffs):
        if each.assignment == fsa_id:
            each.assignment = None


def create_der_program(run, primacy, fsa_id=1, tag=None):
    run.tagged[tag] = run.site.add_program(primacy, fsa_id)


def set_default_der_control(run, derp_id=1, cancelled=False, **rest):
    program = run.site.programs[derp_id - 1]
    program.default = {} if cancelled else program.default | _modes(rest)
    program.default_version += 1


def create_der_control(run, start, duration_seconds, primacy=0, fsa_id=1, tag=None, **rest):
    site = run.site
    if parent := rest.get("der_program_tag"):
        program = run.tagged[parent]
    else:
        alike = (p for p in site.programs if (p.primacy, p.assignment) == (primacy, fsa_id))
        program = next(alike, None) or site.add_program(primacy, fsa_id)
    run.tagged[tag] = Control(
        start=start,
        duration=duration_seconds,
        created=run.sim.now(),
        modes=_modes(rest),
        multiplier=rest.get("pow_10_multipliers", 0),
        randomize_start=rest.get("randomizeStart_seconds"),
    )
    site.add_control(program, run.tagged[tag])


def cancel_active_der_controls(run):
    for each in run.site.controls:
        each.cancelled = True


def create_tariff_profile(run, primacy, fsa_id=1, price_pow_10_multiplier=0):
    tariffs = run.site.tariffs
    tariffs.append(Tariff(len(tariffs) + 1, primacy, fsa_id, price_pow_10_multiplier))


def create_rate_component(run, tag, **kind):
    number = max((each.number for each in run.site.components), default=0) + 1
    run.tagged[tag] = Component(number, {_READING_TYPE[name]: kind[name] for name in kind})
    run.site.tariffs[0].components.append(run.tagged[tag])


def delete_rate_component(run, tag):
    run.site.tariffs[0].components.remove(run.tagged[tag])


def create_time_tariff_interval(run, rate_component_tag, start, duration_seconds, tag=None, **rest):
    blocks = [(0, rest["price_pow10_encoded_block0"])]
    if "price_pow10_encoded_block1" in rest:
        blocks.append((rest["price_start_pow10_block1"], rest["price_pow10_encoded_block1"]))
    interval = Interval(
        start=start, duration=duration_seconds, created=run.sim.now(), blocks=blocks
    )
    run.tagged[tag] = interval
    run.tagged[rate_component_tag].intervals.append(interval)


def cancel_time_tariff_intervals(run, tag=None):
    for each in [run.tagged[tag]] if tag else run.site.intervals:
        each.cancelled = True


def _modes(parameters):
    return {name: value for name, value in parameters.items() if name.startswith("opMod")}
