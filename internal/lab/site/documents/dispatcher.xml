<?xml version="1.0" encoding="UTF-8"?>
<!-- May call anyone, in any way, and listen to anyone. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:dispatcher@lab.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>sip:dispatcher@lab.example</uri-entry></MCPTTUserID>
  </Common>
  <OnNetwork index="0">
    <anyExt>
      <FunctionalAliasList>
        <entry>
          <uri-entry>sip:control@lab.example</uri-entry>
        </entry>
      </FunctionalAliasList>
    </anyExt>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="permissions">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-automatic-commencement>true</allow-automatic-commencement>
        <allow-manual-commencement>true</allow-manual-commencement>
        <allow-private-call-participation>true</allow-private-call-participation>
        <allow-private-call-to-any-user>true</allow-private-call-to-any-user>
        <allow-force-auto-answer>true</allow-force-auto-answer>
        <allow-emergency-private-call>true</allow-emergency-private-call>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-imminent-peril-call>true</allow-imminent-peril-call>
        <allow-request-affiliated-groups>true</allow-request-affiliated-groups>
        <allow-request-to-affiliate-other-users>true</allow-request-to-affiliate-other-users>
        <anyExt>
          <allow-takeover-functional-alias-other-user>true</allow-takeover-functional-alias-other-user>
          <allow-request-remote-initiated-ambient-listening>true</allow-request-remote-initiated-ambient-listening>
          <allow-request-locally-initiated-ambient-listening>true</allow-request-locally-initiated-ambient-listening>
          <allow-request-first-to-answer-call>true</allow-request-first-to-answer-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
