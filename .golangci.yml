version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocritic
    - intrange
    - makezero
    - misspell
    - modernize
    - nilnesserr
    - noctx
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    nolintlint:
      require-explanation: true
      require-specific: true
    thelper:
      test: {begin: false}
      tb: {name: false, begin: false}
  exclusions:
    presets: [std-error-handling]
    rules:
      # The errors of package parse are constants that nothing wraps, and on the
      # warning path a comparison is cheaper than errors.Is.
      - path: ^(parse|pipeline)/
        linters: [errorlint]
        text: comparing with

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/tocsin-mcx/tocsin]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
