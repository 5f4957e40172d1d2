<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service"
    xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri="sip:patrol@lab.example">
    <list>
      <entry uri="sip:dispatcher@lab.example"/>
      <entry uri="sip:officer@lab.example"/>
      <entry uri="sip:trainee@lab.example"/>
    </list>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <allow-initiate-conference>true</allow-initiate-conference>
          <join-handling>true</join-handling>
          <g:on-network-allow-conference-state>true</g:on-network-allow-conference-state>
          <g:allow-MCPTT-emergency-call>true</g:allow-MCPTT-emergency-call>
          <g:allow-imminent-peril-call>true</g:allow-imminent-peril-call>
          <g:mcdata-allow-transmit-data-in-this-group>true</g:mcdata-allow-transmit-data-in-this-group>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <g:on-network-invite-members>true</g:on-network-invite-members>
    <g:mcdata-allow-short-data-service>true</g:mcdata-allow-short-data-service>
    <g:mcdata-allow-file-distribution>true</g:mcdata-allow-file-distribution>
  </list-service>
</group>
