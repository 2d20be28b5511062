list_certificates:

export_certificate:
  fields:
    lfdi:
      required: true
      selector:
        text:

delete_certificate:
  fields:
    lfdi:
      required: true
      selector:
        text:

fill_history:
  fields:
    config_entry_id:
      required: true
      selector:
        config_entry:
          integration: sep2_meter
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:

track_shed_loads:
  fields:
    guard:
      required: true
      example: "1765432109876"
      selector:
        text:
    add:
      selector:
        entity:
          multiple: true

get_prices:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:

compare_tariffs:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:
    prices:
      example: '{"xcel_co_flat": {"summer_price": 0.19, "winter_price": 0.16}}'
      selector:
        object:

get_limits:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter

opt_out:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter
    event_id:
      selector:
        text:
    confirm:
      default: false
      selector:
        boolean:

opt_in:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter
    event_id:
      selector:
        text:

acknowledge:
  fields:
    config_entry_id:
      selector:
        config_entry:
          integration: sep2_meter
    event_id:
      selector:
        text:

run_battery:
  fields:
    automation:
      required: true
      selector:
        entity:
          filter:
            domain: automation
    inputs:
      required: true
      selector:
        object:

run_peak_guard:
  fields:
    automation:
      required: true
      selector:
        entity:
          filter:
            domain: automation
    inputs:
      required: true
      selector:
        object:

run_ev_charging:
  fields:
    automation:
      required: true
      selector:
        entity:
          filter:
            domain: automation
    inputs:
      required: true
      selector:
        object:
