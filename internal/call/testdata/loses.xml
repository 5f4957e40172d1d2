<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A handset rings until it is cancelled">
  <recv request="INVITE">
    <action><ereg regexp="Via:.*Via:[^[:cntrl:]]*" search_in="msg" check_it="true" assign_to="vias"/></action>
  </recv>
  <send><![CDATA[
SIP/2.0 180 Ringing
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=[pid]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:handset@[local_ip]:[local_port]>
Content-Length: 0

]]></send>
  <recv request="CANCEL"/>
  <send><![CDATA[
SIP/2.0 200 OK
[last_Via:]
[last_Record-Route:]
[last_From:]
[last_To:];tag=[pid]
[last_Call-ID:]
[last_CSeq:]
Contact: <sip:handset@[local_ip]:[local_port]>
Content-Length: 0

]]></send>
  <send><![CDATA[
SIP/2.0 487 Request Terminated
[$vias]
[last_Record-Route:]
[last_From:]
[last_To:];tag=[pid]
[last_Call-ID:]
CSeq: 1 INVITE
Contact: <sip:handset@[local_ip]:[local_port]>
Content-Length: 0

]]></send>
  <recv request="ACK"/>
</scenario>
