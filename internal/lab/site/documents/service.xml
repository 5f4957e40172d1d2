<?xml version="1.0" encoding="UTF-8"?>
<!-- Only what Tocsin reads. The schema of TS 24.484 requires more. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="lab.example">
    <on-network>
      <anyExt>
        <max-simultaneous-authorizations>3</max-simultaneous-authorizations>
      </anyExt>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
