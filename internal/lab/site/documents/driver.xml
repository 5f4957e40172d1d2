<?xml version="1.0" encoding="UTF-8"?>
<!-- As the alias train12, talks to the alias control and no other. -->
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="sip:driver@lab.example" user-profile-index="1">
  <Status>true</Status>
  <Common index="0">
    <MCPTTUserID><uri-entry>sip:driver@lab.example</uri-entry></MCPTTUserID>
  </Common>
  <OnNetwork index="0">
    <anyExt>
      <FunctionalAliasList>
        <entry>
          <uri-entry>sip:train12@lab.example</uri-entry>
          <anyExt>
            <ListOfAllowedFAsToCall>
              <entry><uri-entry>sip:control@lab.example</uri-entry></entry>
            </ListOfAllowedFAsToCall>
            <ListOfAllowedFAsToBeCalledFrom>
              <entry><uri-entry>sip:control@lab.example</uri-entry></entry>
            </ListOfAllowedFAsToBeCalledFrom>
          </anyExt>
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
        <anyExt>
          <allow-request-first-to-answer-call>true</allow-request-first-to-answer-call>
        </anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
