<?xml version="1.0" encoding="UTF-8"?>
<!-- Only what Tocsin reads. The schema of TS 24.484 requires more. -->
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="lab.example">
    <on-network>
      <anyExt>
        <max-simultaneous-authorizations>3</max-simultaneous-authorizations>
        <functional-alias-list>
          <functional-alias-entry>
            <functional-alias>sip:control@lab.example</functional-alias>
            <max-simultaneous-activations>1</max-simultaneous-activations>
            <allow-takeover>true</allow-takeover>
          </functional-alias-entry>
          <functional-alias-entry>
            <functional-alias>sip:train12@lab.example</functional-alias>
            <mcptt-user-list>
              <entry><uri-entry>sip:driver@lab.example</uri-entry></entry>
            </mcptt-user-list>
          </functional-alias-entry>
        </functional-alias-list>
      </anyExt>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
