<?xml version="1.0" encoding="UTF-8"?>
<!-- A Go template for a SIPp scenario: one request, its final response, and the ACK of an INVITE. -->
<scenario name="exchange">
  <send retrans="500"><![CDATA[
    {{.Method}} {{.URI}} SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    From: <sip:sipp@ims.example>;tag=[pid]
    To: <{{.URI}}>
    Call-ID: [call_id]
    CSeq: 1 {{.Method}}
    {{- range .Extra}}
    {{.}}
    {{- end}}
    Content-Type: {{.Body.Type}}
    Content-Length: [len]

{{.Body.Content}}
  ]]></send>

  <recv response="{{.Status}}">
    <action>
      {{- if .Warning}}
      <ereg regexp="{{.Warning}}" search_in="hdr" header="Warning:" check_it="true" assign_to="warning"/>
      {{- else}}
      <ereg regexp="Warning:" search_in="msg" check_it_inverse="true" assign_to="warning"/>
      {{- end}}
    </action>
  </recv>
  {{- if eq .Method "INVITE"}}

  <send><![CDATA[
    ACK {{.URI}} SIP/2.0
    [last_Via:]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  {{- end}}

  <Reference variables="warning"/>
</scenario>
