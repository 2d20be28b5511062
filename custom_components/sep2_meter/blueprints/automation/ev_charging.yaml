blueprint:
  name: EV charging from the smart meter
  description: >-
    Charges your car from surplus solar power, or as fast as your grid limit allows. Pick the
    meter's Power sensor and the charger's entities, check the voltage, and save. Use one
    automation for each charger, and let nothing else control it. **This does not replace fuses,
    breakers or the charger's own load management.**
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
    charger_current:
      name: Charger's current setting
      description: The number that sets how fast the car charges, in A, W or kW.
      selector:
        entity:
          filter: { domain: [number, input_number] }
    charger_switch:
      name: Charger's on/off switch
      description: Leave this empty only if your charger stops when its setting is 0.
      default: ""
      selector:
        entity:
          filter: { domain: [switch, input_boolean] }
    mode:
      name: How to charge
      default: surplus
      selector:
        select:
          options:
            - { value: surplus, label: Solar surplus only }
            - { value: minimum, label: "Always the minimum current, and more when there is surplus" }
            - { value: fast, label: As fast as the import limit allows }
    import_limit:
      name: Import limit
      description: >-
        The most power that the whole home should draw from the grid. In every mode, charging
        slows or stops to stay below it. Enter 0 for no limit.
      default: 0
      selector:
        number: { min: 0, max: 200000, step: 100, unit_of_measurement: W, mode: box }
    charger:
      name: Charger and car
      icon: mdi:ev-station
      input:
        voltage:
          name: Voltage
          description: >-
            Enter 240 in North America. In most other places enter 230, even with three phases.
          default: 240
          selector:
            number: { min: 100, max: 280, unit_of_measurement: V, mode: box }
        phases:
          name: Phases
          description: The number of phases that the car charges on. In North America, enter 1.
          default: 1
          selector:
            number: { min: 1, max: 3, mode: box }
        min_current:
          name: Minimum current
          description: Most cars can't charge below 6 A.
          default: 6
          selector: &amps
            number: { min: 1, max: 80, unit_of_measurement: A, mode: box }
        max_current:
          name: Maximum current
          description: The highest current that both your circuit and your car allow.
          default: 16
          selector: *amps
        charger_power:
          name: Charging power (optional)
          description: Makes control smoother when the car takes less than it is offered.
          default: ""
          selector: *power_sensor
        plugged_in:
          name: Car plugged in (optional)
          description: The charger stays off while this is off.
          default: ""
          selector: &on_off
            entity:
              filter: { domain: [binary_sensor, input_boolean] }
    pausing:
      name: Pausing
      icon: mdi:pause-circle-outline
      collapsed: true
      input:
        pause_entities:
          name: Pause while any of these is on
          default: []
          selector:
            entity:
              multiple: true
              filter: { domain: [binary_sensor, input_boolean, switch, schedule, calendar] }
        price:
          name: Electricity price
          description: Your utility's import price, or any other price sensor.
          default: ""
          selector:
            entity:
              filter: { domain: [sensor, input_number] }
        price_limit:
          name: Pause above this price
          description: Use the same unit as the price sensor.
          default: 0.2
          selector:
            number: { step: any, mode: box }
    home_battery:
      name: Home battery
      icon: mdi:home-battery-outline
      description: >-
        Fill this in if you have a home battery that controls itself. Otherwise, power from the
        battery is mistaken for surplus solar power, and ends up in the car.
      collapsed: true
      input:
        battery_power:
          name: Battery power
          default: ""
          selector: *power_sensor
        battery_positive:
          name: A positive battery power means
          default: discharging
          selector:
            select:
              options:
                - { value: discharging, label: Discharging }
                - { value: charging, label: Charging }
        car_first:
          name: Charge the car before the battery
          default: false
          selector:
            boolean:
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
            An entity that is on while your utility asks you to use less power. Charging pauses
            during that time.
          default: ""
          selector: *on_off
        utility_import_limit:
          name: Utility's import limit
          description: >-
            A sensor with the most that your utility lets the home draw. It applies when it is
            lower than your own limit.
          default: ""
          selector: *power_sensor
        utility_load_limit:
          name: Utility's load or absorption limit
          description: The charger draws no more than this, in W, kW or % of its maximum.
          default: ""
          selector:
            entity:
              filter:
                - { domain: sensor, device_class: power }
                - { domain: sensor, integration: sep2_meter, unit_of_measurement: "%" }
        utility_permits:
          name: Utility's permission to run
          description: >-
            Entities that show whether your utility allows devices to connect and run. Charging
            pauses while any of them is off.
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
        safe_state:
          name: Safe state
          description: >-
            What the charger does while there is no grid power reading, and when Home Assistant
            restarts.
          default: stop
          selector:
            select:
              options:
                - { value: stop, label: Stop charging }
                - { value: minimum, label: Charge at the minimum current }
                - { value: hold, label: Leave the charger as it is }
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
        start_delay:
          name: Start delay
          description: How long there must be enough power before charging starts.
          default: 60
          selector: &delay
            number: { min: 0, max: 3600, unit_of_measurement: s, mode: box }
        stop_delay:
          name: Stop delay
          description: >-
            How long the car keeps charging at the minimum current when there is too little solar
            power, such as under a cloud. There is no delay when the home is over its import
            limit.
          default: 300
          selector: *delay
        max_starts:
          name: Maximum starts in an hour
          description: Limits how often charging starts, to reduce wear on the car and the charger.
          default: 4
          selector:
            number: { min: 1, max: 60, mode: box }
        response_time:
          name: Response time
          description: >-
            The longest that the car takes to follow a new setting. Raise it if the current
            swings up and down.
          default: 15
          selector:
            number: { min: 1, max: 300, unit_of_measurement: s, mode: box }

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
  - action: sep2_meter.run_ev_charging
    data:
      automation: "{{ this.entity_id }}"
      inputs:
        booting: "{{ trigger.id | default('') == 'start' }}"
        grid_power: !input grid_power
        charger_current: !input charger_current
        charger_switch: !input charger_switch
        mode: !input mode
        import_limit: !input import_limit
        voltage: !input voltage
        phases: !input phases
        min_current: !input min_current
        max_current: !input max_current
        charger_power: !input charger_power
        plugged_in: !input plugged_in
        pause_entities: !input pause_entities
        price: !input price
        price_limit: !input price_limit
        battery_power: !input battery_power
        battery_positive: !input battery_positive
        car_first: !input car_first
        demand_response: !input demand_response
        utility_import_limit: !input utility_import_limit
        utility_load_limit: !input utility_load_limit
        utility_permits: !input utility_permits
        safe_state: !input safe_state
        signal_lost: !input signal_lost
        max_age: !input max_age
        start_delay: !input start_delay
        stop_delay: !input stop_delay
        max_starts: !input max_starts
        response_time: !input response_time
