<?xml version="1.0" encoding="UTF-8"?>
<scenario name="The dispatcher calls, and hangs up">
  <send retrans="500"><![CDATA[
INVITE sip:mcptt-orig@lab.example SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
Max-Forwards: 70
From: <sip:dispatcher@ims.example>;tag=[pid]
To: <sip:mcptt-orig@lab.example>
Call-ID: [call_id]
CSeq: 1 INVITE
Contact: <sip:dispatcher@[local_ip]:[local_port]>;+g.3gpp.mcptt
Content-Type: multipart/mixed;boundary=part
Content-Length: [len]

--part
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio [media_port] RTP/AVP 97
a=rtpmap:97 AMR-WB/16000/1

--part
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>[params]</mcptt-Params></mcpttinfo>
--part
Content-Type: application/resource-lists+xml

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>[entries]</list></resource-lists>
--part--

]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
ACK [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 70
From: <sip:dispatcher@ims.example>;tag=[pid]
To: <sip:mcptt-orig@lab.example>[peer_tag_param]
Call-ID: [call_id]
CSeq: 1 ACK
Content-Length: 0

]]></send>
  <send retrans="500"><![CDATA[
BYE [next_url] SIP/2.0
Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
[routes]
Max-Forwards: 70
From: <sip:dispatcher@ims.example>;tag=[pid]
To: <sip:mcptt-orig@lab.example>[peer_tag_param]
Call-ID: [call_id]
CSeq: 2 BYE
Content-Length: 0

]]></send>
  <recv response="200"/>
</scenario>
