# .ci/release builds the package from this, in the root of the repository.
name: tocsin
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The Tocsin project <tocsin@example.invalid>
homepage: https://github.com/tocsin-mcx/tocsin
description: |-
  SIP application server for 3GPP MCPTT and MCData
  Tocsin authorises users, connects their calls, guards the border to partner
  systems, and refuses what must be refused with the standard's warning.
depends: [passwd]
contents:
  - {src: "${DIST}/tocsin-linux-${ARCH}", dst: /usr/bin/tocsin, expand: true, file_info: {mode: 0755}}
  - {src: cmd/tocsin/debian/tocsin.service, dst: /usr/lib/systemd/system/tocsin.service, file_info: {mode: 0644}}
  - {src: cmd/tocsin/debian/sysctl.conf, dst: /usr/lib/sysctl.d/60-tocsin.conf, file_info: {mode: 0644}}
  - {src: cmd/tocsin/debian/tocsin.yaml, dst: /etc/tocsin/tocsin.yaml, type: config|noreplace, file_info: {mode: 0644}}
  - {dst: /etc/tocsin/documents, type: dir}
  - {src: "${DIST}/completion/bash", dst: /usr/share/bash-completion/completions/tocsin, expand: true, file_info: {mode: 0644}}
  - {src: "${DIST}/completion/zsh", dst: /usr/share/zsh/vendor-completions/_tocsin, expand: true, file_info: {mode: 0644}}
  - {src: "${DIST}/completion/fish", dst: /usr/share/fish/vendor_completions.d/tocsin.fish, expand: true, file_info: {mode: 0644}}
  - {src: README.md, dst: /usr/share/doc/tocsin/README.md, file_info: {mode: 0644}}
  - {src: docs, dst: /usr/share/doc/tocsin/docs, type: tree}
scripts:
  postinstall: cmd/tocsin/debian/postinst
  preremove: cmd/tocsin/debian/prerm
  postremove: cmd/tocsin/debian/postrm
