blueprint:
  name: Peak guard from the smart meter
  description: >-
    Keeps your demand, which is the average power that you draw over a quarter-hour, below a
    limit. When demand is heading above it, this switches devices (loads) off one at a time, and
    switches them back on afterwards. A load that was already off stays off. **This does not
    replace fuses or breakers.**
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    projected_demand:
      name: Projected demand
      description: The meter's Projected demand sensor, in W or kW.
      selector:
        entity:
          filter: { domain: sensor, device_class: power }
    limit:
      name: Demand limit
      description: The average power over a quarter-hour that you want to stay below.
      default: 5000
      selector: &watts
        number: { min: 0, max: 200000, step: 100, unit_of_measurement: W, mode: box }
    loads:
      name: Loads
      description: >-
        The devices that may be switched off. The first in the list is switched off first, and
        back on last.
      selector:
        entity:
          multiple: true
          reorder: true
          filter: { domain: [switch, input_boolean, light, fan, humidifier] }
    safety:
      name: When readings are missing
      icon: mdi:shield-check-outline
      collapsed: true
      input:
        safe_state:
          name: Safe state
          description: >-
            What the guard does while the projected demand is missing, and when Home Assistant
            restarts.
          default: restore
          selector:
            select:
              options:
                - { value: restore, label: Switch the loads back on }
                - { value: hold, label: Leave the loads as they are }
                - { value: shed, label: Switch every load off }
        max_age:
          name: Oldest usable reading
          description: >-
            If the projected demand sensor has not reported for this long, its reading counts as
            missing.
          default: 150
          selector:
            number: { min: 10, max: 900, unit_of_measurement: s, mode: box }
    timing:
      name: Timing
      icon: mdi:timer-outline
      collapsed: true
      input:
        step_delay:
          name: Time between loads
          description: >-
            How long the guard waits to see the effect of switching one load before it switches
            the next.
          default: 40
          selector: &delay
            number: { min: 0, max: 3600, unit_of_measurement: s, mode: box }
        restore_margin:
          name: Margin for switching back on
          description: >-
            Loads are switched back on only when demand is heading at least this far below the
            limit.
          default: 500
          selector: *watts
        restore_delay:
          name: Delay before switching back on
          description: >-
            How long demand must stay that far below the limit before loads are switched back on.
          default: 300
          selector: *delay

# One run lasts for as long as the automation is on. The integration stores what was shed, so that
# it outlasts a reload or a crash.
mode: restart
triggers:
  - { trigger: homeassistant, event: start, id: start }
  - { trigger: event, event_type: automation_reloaded, id: reload }
  - { trigger: time_pattern, seconds: /10, id: watchdog }
conditions:
  # The minute keeps a run that fails at once from filling the log.
  - >-
    {{ trigger.id == 'start' or this.attributes.current == 0 and (
         trigger.id == 'reload'
         or now().timestamp() - as_timestamp(this.attributes.last_triggered, 0) > 60) }}
actions:
  - action: sep2_meter.run_peak_guard
    data:
      automation: "{{ this.entity_id }}"
      inputs:
        booting: "{{ trigger.id | default('') == 'start' }}"
        projected_demand: !input projected_demand
        limit: !input limit
        loads: !input loads
        safe_state: !input safe_state
        max_age: !input max_age
        step_delay: !input step_delay
        restore_margin: !input restore_margin
        restore_delay: !input restore_delay
