# /usr/share/doc/tocsin/docs/deploying.md says what to fill in, and configuration.md
# describes every key. Paths are relative to this file. Check it with:
#   tocsin check --config /etc/tocsin/tocsin.yaml

host: mcx.example.org               # the agent in Warning headers
listen: ["udp://127.0.0.1:5060", "tcp://127.0.0.1:5060"]

core:
  next_hop: sip:127.0.0.1:5070;transport=tcp
  trusted: [127.0.0.1]              # who may send to this node and assert identities

documents: documents                # user profiles, service configurations and groups
store: /var/lib/tocsin/state

identity:
  issuer: https://idms.example.org
  keys: jwks.json                   # the identity server's public keys: a file or an https URL

admin:
  listen: 127.0.0.1:8060
  token_file: admin.token

mcptt:
  serve:
    originating: sip:mcptt-orig@example.org
    terminating: sip:mcptt-term@example.org
    private: sip:mcptt-private@example.org
  routes:
    example.org:
      private: sip:mcptt-private@example.org
      first_to_answer: sip:mcptt-private@example.org
      terminating: sip:mcptt-term@example.org
