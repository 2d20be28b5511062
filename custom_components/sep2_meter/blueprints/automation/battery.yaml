blueprint:
  name: Home battery from the smart meter
  description: >-
    Charges and discharges a battery to hold grid power at a target, or to shave peaks by
    supplying whatever the home draws above a limit. Pick the meter's Power sensor and the
    battery's entities, and save. The battery must be in the mode in which it follows a power
    setting, and nothing else may control it. **This does not replace the battery's own
    protection, or an export limiter that your utility requires.**
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    grid_power:
      name: Grid power
      description: The meter's Power sensor, in W or kW. It is positive while you import.
      selector: &power_sensor
        entity:
          filter: { domain: sensor, device_class: power }
    state_of_charge:
      name: Battery's state of charge
      description: A sensor for how full the battery is, in %.
      selector:
        entity:
          filter: { domain: [sensor, input_number] }
    mode:
      name: What to do
      default: hold
      selector:
        select:
          options:
            - { value: hold, label: Hold grid power at the target }
            - { value: shave, label: Shave peaks above the peak limit }
    target:
      name: Target
      description: >-
        The grid power that the battery aims for when it holds a target. At 0, it stores all
        surplus solar power and uses it to power the home.
      default: 0
      selector: &signed_watts
        number: { min: -100000, max: 100000, step: 10, unit_of_measurement: W, mode: box }
    peak_limit:
      name: Peak limit
      description: >-
        When it shaves peaks, the battery supplies whatever the home draws above this power.
      default: 5000
      selector: &watts
        number: { min: 0, max: 200000, step: 10, unit_of_measurement: W, mode: box }
    controls:
      name: Battery's power setting
      icon: mdi:home-battery-outline
      description: >-
        Pick **either** the one number that sets both directions, **or** the two for charging and
        discharging. They may be in W or kW.
      input:
        setpoint:
          name: One setting for both directions
          default: ""
          selector: &number
            entity:
              filter: { domain: [number, input_number] }
        setpoint_positive:
          name: A positive value of that setting means
          description: >-
            Check this in the battery's manual. With the wrong choice, the battery charges when it
            should discharge.
          default: charging
          selector:
            select:
              options:
                - { value: charging, label: Charging }
                - { value: discharging, label: Discharging }
        charge_setpoint:
          name: Or the charging power
          default: ""
          selector: *number
        discharge_setpoint:
          name: And the discharging power
          default: ""
          selector: *number
    car:
      name: Electric car
      icon: mdi:car-electric
      input:
        car_charging:
          name: Car's charging power (optional)
          description: >-
            With a power sensor, the battery covers the home but not the car. With a switch or an
            on/off sensor, it doesn't discharge at all while that is on.
          default: ""
          selector:
            entity:
              filter:
                - { domain: sensor, device_class: power }
                - { domain: [binary_sensor, switch, input_boolean] }
        discharge_into_car:
          name: Let the battery charge the car
          default: false
          selector:
            boolean:
    limits:
      name: Limits
      icon: mdi:battery-lock
      description: The battery also stays within the range that its own power setting allows.
      collapsed: true
      input:
        max_charge_power:
          name: Maximum charging power
          default: 5000
          selector: *watts
        max_discharge_power:
          name: Maximum discharging power
          default: 5000
          selector: *watts
        min_soc:
          name: Stop discharging at
          default: 10
          selector: &percent
            number: { min: 0, max: 100, unit_of_measurement: "%" }
        max_soc:
          name: Stop charging at
          default: 100
          selector: *percent
        recharge_from_grid:
          name: Recharge from the grid between peaks
          description: >-
            Applies when the battery shaves peaks. Switch this off to recharge from surplus solar
            power only.
          default: true
          selector:
            boolean:
        pause_entities:
          name: Rest at 0 W while any of these is on
          default: []
          selector:
            entity:
              multiple: true
              filter: { domain: [binary_sensor, input_boolean, switch, schedule, calendar] }
    prices:
      name: Prices
      icon: mdi:cash-clock
      collapsed: true
      input:
        price:
          name: Electricity price
          description: Your utility's import price, or any other price sensor.
          default: ""
          selector:
            entity:
              filter: { domain: [sensor, input_number] }
        cheap_price:
          name: Charge from the grid below this price
          default: 0
          selector: &price
            number: { step: any, mode: box }
        high_price:
          name: Cover the whole home above this price
          default: 0.2
          selector: *price
    utility:
      name: Utility signals
      icon: mdi:transmission-tower
      description: >-
        Some utilities send limits, or ask you to use less power. Leave empty any signal that you
        don't have.
      collapsed: true
      input:
        demand_response:
          name: Demand response
          description: >-
            An entity that is on while your utility asks you to use less power. The battery powers
            the whole home during that time.
          default: ""
          selector:
            entity:
              filter: { domain: [binary_sensor, input_boolean] }
        utility_import_limit:
          name: Utility's import limit
          description: >-
            A sensor with the most that your utility lets the home draw. The battery keeps the
            home below it.
          default: ""
          selector: *power_sensor
        utility_export_limit:
          name: Utility's export limit
          description: >-
            A sensor with the most that your utility lets the home export. The battery keeps the
            home below it.
          default: ""
          selector: *power_sensor
        utility_generation_limit:
          name: Utility's generation or injection limit
          description: The battery discharges no faster than this, in W, kW or % of its maximum.
          default: ""
          selector: &device_limit
            entity:
              filter:
                - { domain: sensor, device_class: power }
                - { domain: sensor, integration: sep2_meter, unit_of_measurement: "%" }
        utility_load_limit:
          name: Utility's load or absorption limit
          description: >-
            The battery charges no faster than this. If the limit is in W or kW, the car's
            charging power counts towards it too.
          default: ""
          selector: *device_limit
        utility_permits:
          name: Utility's permission to run
          description: >-
            Entities that show whether your utility allows the battery to connect and run. The
            battery stays idle while any of them is off.
          default: []
          selector:
            entity:
              multiple: true
              filter: { domain: [binary_sensor, input_boolean] }
    safety:
      name: When readings are missing
      icon: mdi:shield-check-outline
      collapsed: true
      input:
        safe_power:
          name: Safe state
          description: >-
            The battery's power while there is no grid power reading, and when Home Assistant
            restarts. 0 keeps it idle, a positive value charges it, and a negative value
            discharges it.
          default: 0
          selector: *signed_watts
        signal_lost:
          name: If the price or a utility signal is missing
          default: safe_state
          selector:
            select:
              options:
                - { value: safe_state, label: Go to the safe state }
                - { value: ignore, label: Carry on without it }
        max_age:
          name: Oldest usable reading
          description: >-
            If the grid power sensor has not reported for this long, its reading counts as
            missing.
          default: 90
          selector:
            number: { min: 10, max: 600, unit_of_measurement: s, mode: box }
    timing:
      name: Timing
      icon: mdi:timer-outline
      collapsed: true
      input:
        response_time:
          name: Response time
          description: >-
            The longest that the battery takes to follow a new setting. Raise it if the power
            swings up and down.
          default: 15
          selector:
            number: { min: 1, max: 300, unit_of_measurement: s, mode: box }
        deadband:
          name: Tolerance
          description: >-
            The battery is not adjusted while grid power is within this much of its target. A
            higher value sends fewer commands.
          default: 60
          selector:
            number: { min: 10, max: 2000, step: 10, unit_of_measurement: W, mode: box }
        keep_alive:
          name: Repeat the setting every
          description: >-
            Some batteries return to their own mode unless the setting is sent again regularly.
            Enter 0 to send it only when it changes.
          default: 0
          selector:
            number: { min: 0, max: 3600, unit_of_measurement: s, mode: box }

# The integration does the work. Its action lasts for as long as the automation is on.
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
  - action: sep2_meter.run_battery
    data:
      automation: "{{ this.entity_id }}"
      inputs:
        booting: "{{ trigger.id | default('') == 'start' }}"
        grid_power: !input grid_power
        state_of_charge: !input state_of_charge
        mode: !input mode
        target: !input target
        peak_limit: !input peak_limit
        setpoint: !input setpoint
        setpoint_positive: !input setpoint_positive
        charge_setpoint: !input charge_setpoint
        discharge_setpoint: !input discharge_setpoint
        car_charging: !input car_charging
        discharge_into_car: !input discharge_into_car
        max_charge_power: !input max_charge_power
        max_discharge_power: !input max_discharge_power
        min_soc: !input min_soc
        max_soc: !input max_soc
        recharge_from_grid: !input recharge_from_grid
        pause_entities: !input pause_entities
        price: !input price
        cheap_price: !input cheap_price
        high_price: !input high_price
        demand_response: !input demand_response
        utility_import_limit: !input utility_import_limit
        utility_export_limit: !input utility_export_limit
        utility_generation_limit: !input utility_generation_limit
        utility_load_limit: !input utility_load_limit
        utility_permits: !input utility_permits
        safe_power: !input safe_power
        signal_lost: !input signal_lost
        max_age: !input max_age
        response_time: !input response_time
        deadband: !input deadband
        keep_alive: !input keep_alive
