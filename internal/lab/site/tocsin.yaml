# A lab site for Tocsin. Paths are relative to this file.
# docs/configuration.md describes every key.

host: mcx.lab.example               # the agent in Warning headers
listen:
  - udp://127.0.0.1:5060
  - tcp://127.0.0.1:5060

core:
  next_hop: sip:127.0.0.1:5070;transport=tcp
  trusted: [127.0.0.1/32]           # who may send to this node and assert identities

documents: documents                # every *.xml below this folder
store: state                        # a folder, or redis://HOST:PORT for several nodes

identity:
  issuer: https://idms.lab.example
  keys: jwks.json                   # the public half of idms.key

admin:
  listen: 127.0.0.1:8060
  token_file: admin.token

media: {address: 127.0.0.1, ports: 30000-39999}

mcdata:
  serve:
    originating: sip:mcdata-orig@lab.example
    terminating: sip:mcdata-term@lab.example
    controlling: sip:mcdata-ctrl@lab.example
  routes:
    lab.example: {controlling: "sip:mcdata-ctrl@lab.example", terminating: "sip:mcdata-term@lab.example"}

mcptt:
  serve:                            # the public service identities of this node
    originating: sip:mcptt-orig@lab.example
    terminating: sip:mcptt-term@lab.example
    pre_established: sip:mcptt-pre@lab.example
    private: sip:mcptt-private@lab.example
    ambient: sip:mcptt-ambient@lab.example
    group: sip:mcptt-group@lab.example
  routes:                           # the next function, by domain
    lab.example:
      private: sip:mcptt-private@lab.example
      first_to_answer: sip:mcptt-private@lab.example
      ambient: sip:mcptt-ambient@lab.example
      group: sip:mcptt-group@lab.example
      terminating: sip:mcptt-term@lab.example
