# Our own assessment. Home Assistant rates only the integrations that it ships.
rules:
  # Bronze
  action-setup: done
  appropriate-polling: done
  brands:
    status: done
    comment: The icon ships in brand/, as it does for custom integrations.
  common-modules: done
  config-flow: done
  config-flow-test-coverage: done
  dependency-transparency:
    status: done
    comment: |
      The protocol package, sep2, ships inside the integration as source. Its requirements, xmltodict
      and python-dateutil, are ones that Home Assistant itself uses.
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: The integration has no conditions of its own.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers:
    status: exempt
    comment: The integration has no triggers of its own.
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure:
    status: done
    comment: |
      The flow tries the meter and says what is wrong. The user may then finish with a meter that
      is unreachable or refuses, since the utility needs the certificate's LFDI before it gives access.
  test-before-setup:
    status: exempt
    comment: |
      Enrolment takes up to weeks, and readings must start within two minutes of it, which set-up
      retries can't give. The entry loads with unavailable entities, and a repair says why.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: The repository has no public address yet, so there is no account to name.
  log-when-unavailable: done
  parallel-updates: done
  reauthentication-flow: done
  test-coverage: done

  # Gold
  devices: done
  diagnostics: done
  discovery: done
  discovery-update-info:
    status: done
    comment: An advertised address is taken once the certificate there proves to be the meter's.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices: done
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations: done
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues: done
  stale-devices: done

  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: |
      A meter takes one connection. It has to stay open between readings and be closed at once for
      a reload or a new certificate, and Home Assistant's shared pool can do neither.
  strict-typing: done
