blueprint:
  name: Time-of-use price
  description: >-
    A price sensor for the Energy dashboard and for automations, from your tariff's peak hours,
    seasons and holidays. It follows Home Assistant's time zone.
  domain: template
  homeassistant:
    min_version: 2026.10.0
  input:
    unit:
      name: Unit
      description: Your currency per kWh, such as USD/kWh.
      default: USD/kWh
      selector:
        text:
    off_peak_price:
      name: Off-peak price
      selector: &price
        number: { step: any, mode: box }
    peak_price:
      name: Peak price
      selector: *price
    peak_hours:
      name: Peak hours
      description: >-
        Enter one or more time ranges, such as 17:00-21:00. A range may end after midnight.
      selector: &texts
        text: { multiple: true }
    mid_peak_price:
      name: Mid-peak price
      default: null
      selector: *price
    mid_peak_hours:
      name: Mid-peak hours
      default: []
      selector: *texts
    peak_days:
      name: Days with peak and mid-peak hours
      default: [mon, tue, wed, thu, fri]
      selector:
        select:
          multiple: true
          options: [mon, tue, wed, thu, fri, sat, sun]
    summer:
      name: Summer
      description: >-
        Fill in only what is different in summer. Anything left empty is the same all year.
      input:
        summer_start:
          name: First day of summer
          description: >-
            Enter the month and day, such as 06-01. Summer may start in one year and end in the
            next.
          default: 06-01
          selector:
            text:
        summer_end:
          name: Last day of summer
          default: 09-30
          selector:
            text:
        summer_off_peak_price:
          name: Summer off-peak price
          default: null
          selector: *price
        summer_mid_peak_price:
          name: Summer mid-peak price
          default: null
          selector: *price
        summer_peak_price:
          name: Summer peak price
          default: null
          selector: *price
        summer_peak_hours:
          name: Summer peak hours
          default: null
          selector: *texts
        summer_mid_peak_hours:
          name: Summer mid-peak hours
          default: null
          selector: *texts
    days_off:
      name: Holidays
      description: The off-peak price applies all day on these days.
      input:
        holidays:
          name: Holidays
          description: >-
            Enter each as a yearly date (12-25), a single date (2027-07-05) or a rule (last mon of
            may, 4th thu of nov).
          default: []
          selector: *texts
        holiday_calendar:
          name: Holiday calendar
          description: A calendar or an on/off sensor that is on during holidays.
          default: ""
          selector:
            entity:
              filter: { domain: [calendar, binary_sensor, input_boolean] }

variables:
  prices:
    off_peak: [!input off_peak_price, !input summer_off_peak_price]
    mid_peak: [!input mid_peak_price, !input summer_mid_peak_price]
    peak: [!input peak_price, !input summer_peak_price]
  hours:
    peak: [!input peak_hours, !input summer_peak_hours]
    mid_peak: [!input mid_peak_hours, !input summer_mid_peak_hours]
  peak_days: !input peak_days
  summer: [!input summer_start, !input summer_end]
  holidays: !input holidays
  holiday_calendar: !input holiday_calendar
  weekdays: [mon, tue, wed, thu, fri, sat, sun]
  months: [jan, feb, mar, apr, may, jun, jul, aug, sep, oct, nov, dec]
  # A slip in the tariff would put wrong costs in the statistics, so it gives no price at all.
  problem: >-
    {% set day = '(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])' %}
    {% set clock = '(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)' %}
    {% set rule = '(1st|2nd|3rd|4th|last) (%s) of (%s)' % (weekdays | join('|'), months | join('|')) %}
    {% set wrong = hours.values() | list | flatten | reject('none') | map('string')
                     | reject('match', clock ~ ' *- *' ~ clock ~ '$') | list
                 + summer | map('string') | reject('match', day ~ '$') | list
                 + [peak_days] | flatten | map('lower') | reject('in', weekdays) | list
                 + [holidays] | flatten | map('lower')
                     | reject('match', '(([0-9]{4}-)?%s|%s)$' % (day, rule)) | list
                 + prices.values() | list | flatten | reject('none') | reject('is_number') | list %}
    {% if wrong %} Not understood: {{ wrong | join(', ') }}
    {% elif hours.mid_peak[0] and prices.mid_peak[0] is none
            or hours.mid_peak[1] and prices.mid_peak == [none, none] %} mid_peak_price is missing
    {% endif %}

sensor:
  name: Electricity price
  icon: mdi:cash-clock
  unit_of_measurement: !input unit
  state_class: measurement
  state: >-
    {% set time = now() %}
    {% set date = time.strftime('%m-%d') %}
    {% set weekday = weekdays[time.weekday()] %}
    {% set suffix = ' %s of %s' % (weekday, months[time.month - 1]) %}
    {% set names = [date, time.date() | string,
                    ['1st', '2nd', '3rd', '4th', '5th'][(time.day - 1) // 7] ~ suffix,
                    'last' ~ suffix if (time + timedelta(days=7)).month != time.month else ''] %}
    {% if problem %} {{ none }}
    {% else %}
      {% set in_summer = summer[0] <= date <= summer[1] if summer[0] <= summer[1]
                         else date >= summer[0] or date <= summer[1] %}
      {% set minute = time.hour * 60 + time.minute %}
      {% set found = namespace(period='off_peak') %}
      {% if weekday in [peak_days] | flatten | map('lower') | list
            and not [holidays] | flatten | map('lower') | select('in', names) | list
            and not (holiday_calendar and is_state(holiday_calendar, 'on')) %}
        {% for period in ['mid_peak', 'peak'] %}
          {% set usual, seasonal = hours[period] %}
          {% for span in [seasonal if in_summer and seasonal is not none else usual] | flatten %}
            {% set parts = span | regex_findall('[0-9]+') | map('int') | list %}
            {% set start, end = parts[0] * 60 + parts[1], parts[2] * 60 + parts[3] %}
            {% if (start <= minute < end if start < end else minute >= start or minute < end) %}
              {% set found.period = period %}
            {% endif %}
          {% endfor %}
        {% endfor %}
      {% endif %}
      {% set usual, seasonal = prices[found.period] %}
      {% if found.period != 'off_peak' and holiday_calendar and not has_value(holiday_calendar) %}
        {{ none }}
      {% else %} {{ seasonal if in_summer and seasonal is not none else usual }}
      {% endif %}
    {% endif %}
  attributes:
    problem: "{{ problem or none }}"
