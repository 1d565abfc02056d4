version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - gocognit
    - intrange
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      # The rooms of docs/architecture.md. Each may import, of this module, only what it lists.
      rules:
        paged:
          list-mode: lax
          files: ["${base-path}/online/internal/paged/*.go", "!$test"]
          deny:
            - &ours {pkg: github.com/valued-project/valued, desc: docs/architecture.md says what each room may import}
        transition:
          list-mode: lax
          files: ["${base-path}/online/internal/transition/*.go", "!$test"]
          deny:
            - *ours
        episode:
          list-mode: lax
          files: ["${base-path}/online/internal/episode/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/prefix$
            - github.com/valued-project/valued/online/internal/paged$
            - github.com/valued-project/valued/online/internal/transition$
          deny:
            - *ours
        totals:
          list-mode: lax
          files: ["${base-path}/online/internal/totals/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/prefix$
            - github.com/valued-project/valued/online/internal/paged$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/survival$
            - github.com/valued-project/valued/online/internal/interval$
          deny:
            - *ours
            - &clocks {pkg: time, desc: counting and inferring know nothing of clocks}
            - &locks {pkg: sync/atomic, desc: only online publishes results}
            - &mutexes {pkg: sync$, desc: only online has locks}
        estimator:
          list-mode: lax
          files: ["${base-path}/online/internal/estimator/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
          deny:
            - *ours
            - *clocks
            - *locks
            - *mutexes
        online-learner:
          list-mode: lax
          files: ["${base-path}/online/internal/learner/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/estimator$
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/paged$
          deny:
            - *ours
            - *clocks
        chain:
          list-mode: lax
          files: ["${base-path}/online/internal/chain/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/survival$
            - github.com/valued-project/valued/online/internal/interval$
            - github.com/valued-project/valued/online/internal/paged$
            - github.com/valued-project/valued/internal/sparse$
          deny:
            - *ours
            - *clocks
            - *locks
        analysis:
          list-mode: lax
          files: ["${base-path}/online/internal/analysis/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/chain$
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/survival$
            - github.com/valued-project/valued/online/internal/interval$
            - github.com/valued-project/valued/internal/sparse$
          deny:
            - *ours
            - *clocks
            - *locks
        policy:
          list-mode: lax
          files: ["${base-path}/online/internal/policy/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/chain$
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/survival$
            - github.com/valued-project/valued/online/internal/interval$
            - github.com/valued-project/valued/online/internal/leastsquares$
            - github.com/valued-project/valued/internal/sparse$
          deny:
            - *ours
            - *clocks
            - *locks
            - *mutexes
        answer:
          list-mode: lax
          files: ["${base-path}/online/internal/answer/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/chain$
            - github.com/valued-project/valued/online/internal/policy$
            - github.com/valued-project/valued/online/internal/estimator$
            - github.com/valued-project/valued/online/internal/totals$
            - github.com/valued-project/valued/online/internal/transition$
            - github.com/valued-project/valued/online/internal/interval$
            - github.com/valued-project/valued/online/internal/leastsquares$
          deny:
            - *ours
            - *clocks
            - *locks
            - *mutexes
        prefix:
          list-mode: lax
          files: ["${base-path}/online/internal/prefix/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/paged$
            - github.com/valued-project/valued/online/internal/transition$
          deny:
            - *ours
            - *clocks
            - *locks
        forecast:
          list-mode: lax
          files: ["${base-path}/online/internal/forecast/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/interval$
            - github.com/valued-project/valued/online/internal/prefix$
            - github.com/valued-project/valued/online/internal/forecast/boost$
          deny:
            - *ours
            - *clocks
            - *locks
        boost:
          list-mode: lax
          files: ["${base-path}/online/internal/forecast/boost/*.go", "!$test"]
          deny:
            - *ours
        leastsquares:
          list-mode: lax
          files: ["${base-path}/online/internal/leastsquares/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/interval$
          deny:
            - *ours
        interval:
          list-mode: lax
          files: ["${base-path}/online/internal/interval/*.go", "!$test"]
          deny:
            - *ours
        job:
          list-mode: lax
          files: ["${base-path}/online/internal/job/*.go", "!$test"]
          deny:
            - *ours
        survival:
          list-mode: lax
          files: ["${base-path}/online/internal/survival/*.go", "!$test"]
          deny:
            - *ours
        sparse:
          list-mode: lax
          files: ["${base-path}/internal/sparse/*.go", "!$test"]
          deny:
            - *ours
        online:
          list-mode: lax
          files: ["${base-path}/online/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online/internal/
          deny:
            - *ours
        text-and-number:
          list-mode: lax
          files: ["${base-path}/ingest/internal/text/*.go", "${base-path}/ingest/internal/number/*.go", "!$test"]
          deny:
            - *ours
        date:
          list-mode: lax
          files: ["${base-path}/ingest/internal/date/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/number$
          deny:
            - *ours
        field:
          list-mode: lax
          files: ["${base-path}/ingest/internal/field/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/text$
          deny:
            - *ours
        table:
          list-mode: lax
          files: ["${base-path}/ingest/internal/table/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/field$
          deny:
            - *ours
        shape:
          list-mode: lax
          files: ["${base-path}/ingest/internal/shape/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/field$
            - github.com/valued-project/valued/ingest/internal/number$
          deny:
            - *ours
        spell:
          list-mode: lax
          files: ["${base-path}/ingest/internal/spell/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/field$
          deny:
            - *ours
        registry:
          list-mode: lax
          files: ["${base-path}/ingest/internal/registry/*.go", "!$test"]
          deny:
            - *ours
        formats:
          list-mode: lax
          files: ["${base-path}/ingest/internal/format/*/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/field$
            - github.com/valued-project/valued/ingest/internal/table$
            - github.com/valued-project/valued/ingest/internal/spell$
            - github.com/valued-project/valued/ingest/internal/text$
            - github.com/valued-project/valued/ingest/internal/number$
            - github.com/valued-project/valued/ingest/internal/date$
          deny:
            - *ours
        ingest:
          list-mode: lax
          files: ["${base-path}/ingest/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/internal/
            - github.com/valued-project/valued/internal/outline$
            - github.com/valued-project/valued/internal/duration$
            - github.com/valued-project/valued/online$
          deny:
            - *ours
        outline:
          list-mode: lax
          files: ["${base-path}/internal/outline/*.go", "!$test"]
          deny:
            - *ours
        kafka:
          list-mode: lax
          files: ["${base-path}/ingest/kafka/*.go", "!$test"]
          deny:
            - *ours
        store:
          list-mode: lax
          files: ["${base-path}/store/*.go", "!$test"]
          deny:
            - *ours
        status:
          list-mode: lax
          files: ["${base-path}/internal/status/*.go", "${base-path}/internal/printable/*.go", "${base-path}/internal/kafkaauth/*.go", "${base-path}/internal/duration/*.go", "!$test"]
          deny:
            - *ours
        config:
          list-mode: lax
          files: ["${base-path}/internal/config/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/internal/kafkaauth$
            - github.com/valued-project/valued/internal/duration$
          deny:
            - *ours
        cluster:
          list-mode: lax
          files: ["${base-path}/internal/cluster/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/schedule$
          deny:
            - *ours
        schedule-and-cusum:
          list-mode: lax
          files: ["${base-path}/internal/schedule/*.go", "${base-path}/internal/engine/cusum/*.go", "!$test"]
          deny:
            - *ours
        progress:
          list-mode: lax
          files: ["${base-path}/internal/engine/progress/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/cusum$
          deny:
            - *ours
        diagnostics:
          list-mode: lax
          files: ["${base-path}/internal/engine/diagnostics/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/report$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/cusum$
            - github.com/valued-project/valued/internal/engine/progress$
          deny:
            - *ours
        learner:
          list-mode: lax
          files: ["${base-path}/internal/engine/learner/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/cusum$
            - github.com/valued-project/valued/internal/engine/diagnostics$
            - github.com/valued-project/valued/internal/engine/progress$
          deny:
            - *ours
        files:
          list-mode: lax
          files: ["${base-path}/internal/engine/files/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/diagnostics$
            - github.com/valued-project/valued/internal/engine/learner$
            - github.com/valued-project/valued/internal/engine/progress$
          deny:
            - *ours
        checkpoint-and-protocol:
          list-mode: lax
          files: ["${base-path}/internal/engine/checkpoint/*.go", "${base-path}/internal/engine/protocol/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/progress$
          deny:
            - *ours
        live:
          list-mode: lax
          files: ["${base-path}/internal/engine/live/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/schedule$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/diagnostics$
            - github.com/valued-project/valued/internal/engine/learner$
            - github.com/valued-project/valued/internal/engine/progress$
            - github.com/valued-project/valued/internal/scatter$
            - github.com/valued-project/valued/internal/cluster$
            - github.com/valued-project/valued/internal/engine/output$
          deny:
            - *ours
            - &http {pkg: net/http, desc: the engine knows nothing of HTTP}
        output:
          list-mode: lax
          files: ["${base-path}/internal/engine/output/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/internal/cluster$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/render$
            - github.com/valued-project/valued/internal/schedule$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/progress$
          deny:
            - *ours
            - *http
        replica:
          list-mode: lax
          files: ["${base-path}/internal/engine/replica/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/schedule$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/checkpoint$
            - github.com/valued-project/valued/internal/engine/learner$
            - github.com/valued-project/valued/internal/engine/live$
            - github.com/valued-project/valued/internal/engine/progress$
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/internal/scatter$
            - github.com/valued-project/valued/internal/engine/output$
          deny:
            - *ours
            - *http
        member:
          list-mode: lax
          files: ["${base-path}/internal/engine/member/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest/kafka$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/cluster$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/schedule$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/checkpoint$
            - github.com/valued-project/valued/internal/engine/learner$
            - github.com/valued-project/valued/internal/engine/live$
            - github.com/valued-project/valued/internal/engine/progress$
            - github.com/valued-project/valued/internal/engine/protocol$
            - github.com/valued-project/valued/internal/scatter$
            - github.com/valued-project/valued/internal/engine/output$
          deny:
            - *ours
            - *http
        engine:
          list-mode: lax
          files: ["${base-path}/internal/engine/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/store$
            - github.com/valued-project/valued/internal/config$
            - github.com/valued-project/valued/internal/schedule$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/engine/diagnostics$
            - github.com/valued-project/valued/internal/engine/live$
            - github.com/valued-project/valued/internal/engine/member$
            - github.com/valued-project/valued/internal/engine/progress$
            - github.com/valued-project/valued/internal/engine/replica$
            - github.com/valued-project/valued/internal/scatter$
          deny:
            - *ours
            - *http
        scatter:
          list-mode: lax
          files: ["${base-path}/internal/scatter/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
          deny:
            - *ours
            - *http
        peer:
          list-mode: lax
          files: ["${base-path}/internal/peer/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/internal/scatter$
          deny:
            - *ours
        render:
          list-mode: lax
          files: ["${base-path}/internal/render/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/internal/printable$
            - github.com/valued-project/valued/internal/scatter$
          deny:
            - *ours
        api:
          list-mode: lax
          files: ["${base-path}/api/*.go", "!$test"]
          allow:
            - github.com/valued-project/valued/online$
            - github.com/valued-project/valued/ingest$
            - github.com/valued-project/valued/internal/status$
            - github.com/valued-project/valued/internal/printable$
            - github.com/valued-project/valued/internal/render$
            - github.com/valued-project/valued/internal/duration$
            - github.com/valued-project/valued/internal/scatter$
          deny:
            - *ours
    gocognit:
      min-complexity: 35
    errcheck:
      exclude-functions:
        # Messages to a terminal, and closing what was only read.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (io.ReadCloser).Close
        - (*os.File).Close
        - os.RemoveAll
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # These are deprecated for other programs, since they serve only this one.
      - linters: [staticcheck]
        text: 'SA1019: .*It serves only the valued command'

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/valued-project/valued]
