package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/online"
)

const (
	shapeEvents = "events"
	shapePaths  = "paths"
	maxWatched  = 1000
)

// Model configures one model. Its fields' tags are the one declaration of each
// setting; [Setting] explains them.
type Model struct {
	Name        string `yaml:"name" flag:"-" meaning:"never"`
	Description string `yaml:"description" flag:"-" meaning:"never"`
	Topic       string `yaml:"topic" flag:"-" meaning:"changed"` // --topic is serve's alone

	Gamma      float64  `yaml:"gamma" default:"0.95" into:"Online.Gamma" meaning:"always" help:"Discount per step, from 0 to 1. Use 1 for plain totals."`
	Estimators []string `yaml:"estimators" into:"Online.Estimators" meaning:"noted" unordered:"true" placeholder:"NAME" help:"Any of ml, mc, mcmi, td, lstd, lsmcmi and lspi; the first is the headline. Default ml,mcmi,td,mc, or ml,mc,td at gamma 1. A stored model may gain or lose any."`
	TD         TD       `yaml:"td"`
	Seed       uint64   `yaml:"seed" default:"1" into:"Online.Seed" meaning:"always" when:"estimators=mcmi|lsmcmi|lspi" help:"Seed of mcmi's coins."`

	Shape        string  `yaml:"shape" default:"transitions" choices:"transitions|events|paths" into:"Online.Events=events,Online.Paths=paths" meaning:"always" help:"transitions, where each record names its next state; events, where the episode's next record does; or paths, where a record is a path such as 'ad > mail'."`
	History      int     `yaml:"history" default:"1" into:"Online.History" meaning:"changed" help:"Make the state the episode's last so many states, joined with ' > '."`
	Format       string  `yaml:"format" flag:"record-format" default:"auto" choices:"auto|json|avro|protobuf" into:"Messages.Format" meaning:"never" group:"formats" help:"How Kafka's messages are encoded. auto tells JSON from a schema registry's framing."`
	Schema       string  `yaml:"schema" into:"Messages.Schema" meaning:"never" group:"formats" placeholder:"FILE" help:"An .avsc or .proto file, for Avro or Protobuf with no registry."`
	Message      string  `yaml:"message" into:"Messages.Message" meaning:"changed" group:"formats" placeholder:"NAME" help:"Which of that .proto file's messages."`
	Each         string  `yaml:"each" into:"Shaping.Each" meaning:"changed" placeholder:"FIELD" help:"Make a record of each element of this array. The parent's fields stay visible."`
	Derive       Pairs   `yaml:"derive" into:"Shaping.Derive" meaning:"changed" placeholder:"NAME=EXPR" help:"Add a field, such as 'page=route(url)'. Repeatable; later ones see earlier ones."`
	Where        string  `yaml:"where" into:"Shaping.Where" meaning:"changed" placeholder:"EXPR" help:"Keep only the records for which this holds."`
	Fields       Fields  `yaml:"fields" group:"fields"`
	Formats      Formats `yaml:"formats" group:"formats"`
	FeatureCount int     `yaml:"feature_count" into:"Online.FeatureCount" meaning:"changed" when:"estimators=lstd|lsmcmi|lspi" shared:"true" placeholder:"N" help:"Length of a feature vector. Default that of the first record."`

	RewardFrom   string             `yaml:"reward_from" default:"field" choices:"field|elapsed" into:"Online.ElapsedReward=elapsed" meaning:"always" help:"field, or elapsed for the seconds until the episode's next event."`
	StateRewards map[string]float64 `yaml:"state_rewards" into:"Online.StateRewards" meaning:"changed" placeholder:"STATE=1" help:"Added to the reward of each visit to a state."`
	Goal         string             `yaml:"goal" choices:"max|min" into:"Online.Minimise=min" meaning:"never" help:"Whether policies seek the highest value or the lowest. Default min for elapsed time, and otherwise max."`

	TerminalStates []string `yaml:"terminal_states" into:"Online.TerminalStates" meaning:"changed" unordered:"true" placeholder:"STATE" help:"States that end an episode."`
	IdleTimeout    Duration `yaml:"idle_timeout" into:"Online.IdleTimeout" meaning:"changed" placeholder:"30m" help:"Close an episode after this much event time without a record. Default none."`
	OnIdle         string   `yaml:"on_idle" choices:"end|truncate" into:"Online.EndIdle=end" meaning:"always" when:"idle_timeout" help:"Whether an idle episode ended or was cut short. Default end for events, truncate for transitions."`
	FollowUp       string   `yaml:"follow_up" default:"log" choices:"log|episode" into:"Online.OwnFollowUp=episode" meaning:"changed" help:"Whether an episode with no end was watched until the end of the log, or only until its own last record, as in a study."`
	AfterEnd       string   `yaml:"after_end" default:"restart" choices:"restart|ignore" into:"Online.IgnoreAfterEnd=ignore" meaning:"changed" help:"Whether an ended episode's later records start a new one, or are skipped until it is idle."`
	Repeats        string   `yaml:"repeats" default:"keep" choices:"keep|merge" into:"Online.MergeRepeats=merge" meaning:"changed" help:"Whether an episode's consecutive events in one state are several visits, or one."`
	MaxDelay       Duration `yaml:"max_delay" into:"Online.MaxDelay" meaning:"never" placeholder:"10m" help:"Hold records back for this much event time, so that late ones are applied in order. Default none."`
	HalfLife       Duration `yaml:"half_life" into:"Online.HalfLife" meaning:"changed" placeholder:"7d" help:"Forget by event time. Default none."`

	Forecasts bool     `yaml:"forecasts" default:"true" into:"Online.Forecasts" meaning:"never" help:"Forecast each open episode that has a name. On unless --forecasts=false."`
	Horizon   Duration `yaml:"horizon" into:"Online.Horizon" meaning:"never" placeholder:"90d" help:"Forecast the plain total over so much time ahead, for episodes that need never end. Default none."`

	Output Output `yaml:"output"`
	Redact bool   `yaml:"redact" flag:"-" meaning:"never"`

	MemoryShare int      `yaml:"memory_share" default:"1" flag:"-" meaning:"never"`
	WatchStates []string `yaml:"watch_states" flag:"-" meaning:"never"`
}

// TD has the settings of td. lstd shares its lambda.
type TD struct {
	Lambda float64 `yaml:"lambda" default:"0.9" into:"Online.Lambda" meaning:"always" when:"estimators=td|lstd" help:"Trace decay of td and lstd."`
	Alpha  float64 `yaml:"alpha" into:"Online.Alpha" meaning:"changed" when:"estimators=td" placeholder:"STEP" help:"A constant step for td, in place of the decaying one."`
}

// Fields has the settings of [ingest.Fields].
type Fields struct {
	Episode      []string `yaml:"episode" into:"Fields.Episode" meaning:"renamed" placeholder:"FIELD" help:"The session, case or run."`
	State        []string `yaml:"state" into:"Fields.State" meaning:"renamed" placeholder:"FIELD" help:"The page, status or state. Several are joined with |."`
	NextState    []string `yaml:"next_state" into:"Fields.NextState" meaning:"renamed" placeholder:"FIELD" help:"The state that followed."`
	Features     []string `yaml:"features" into:"Fields.Features" meaning:"renamed" when:"estimators=lstd|lsmcmi|lspi" shared:"true" placeholder:"FIELD" help:"An array of numbers, or several numeric fields."`
	NextFeatures []string `yaml:"next_features" into:"Fields.NextFeatures" meaning:"renamed" when:"estimators=lstd|lsmcmi|lspi" shared:"true" placeholder:"FIELD" help:"The features of the next state."`
	Reward       string   `yaml:"reward" into:"Fields.Reward" meaning:"renamed" placeholder:"FIELD" help:"The amount earned."`
	Done         string   `yaml:"done" into:"Fields.Done" meaning:"renamed" placeholder:"FIELD" help:"True when the episode ended."`
	Truncated    string   `yaml:"truncated" into:"Fields.Truncated" meaning:"renamed" placeholder:"FIELD" help:"True when observation stopped, but the process went on."`
	Time         string   `yaml:"time" into:"Fields.Time" meaning:"renamed" placeholder:"FIELD" help:"A date, or a number since 1970."`
	Weight       string   `yaml:"weight" into:"Fields.Weight" meaning:"changed" placeholder:"FIELD" help:"How many transitions the record stands for. Read only if it is set."`
	ID           []string `yaml:"id" into:"Fields.ID" meaning:"changed" placeholder:"FIELD" help:"Tells an episode's records apart, so that repeats are skipped. Read only if it is set."`
	Action       []string `yaml:"action" into:"Fields.Action" meaning:"changed" placeholder:"FIELD" help:"What was done in the state: the offer, route or treatment. Read only if it is set."`
	Unit         []string `yaml:"unit" into:"Fields.Unit" meaning:"changed" placeholder:"FIELD" help:"What is independent, if not the episode: the user or account. Intervals then allow for its episodes being alike. Read only if it is set."`
	Context      []string `yaml:"context" into:"Online.Context" meaning:"never" placeholder:"FIELD" help:"Fields that may tell of an episode's future, for forecasts. They do not split the states. Read only if it is set."`
	Path         string   `yaml:"path" into:"Fields.Path" meaning:"changed" placeholder:"FIELD" help:"For shape paths: the steps, such as 'ad > mail'."`
	Conversions  string   `yaml:"conversions" into:"Fields.Conversions" meaning:"changed" placeholder:"FIELD" help:"For shape paths: how many episodes on the path converted."`
	Nulls        string   `yaml:"nulls" into:"Fields.Nulls" meaning:"changed" placeholder:"FIELD" help:"For shape paths: how many did not."`
}

// Formats has the settings of [ingest.Formats], which checks their choices.
type Formats struct {
	DateOrder string   `yaml:"date_order" into:"Formats.DateOrder" meaning:"changed" placeholder:"dmy|mdy|ymd" help:"How to read 03/04/2024."`
	Decimal   string   `yaml:"decimal" into:"Formats.Decimal" meaning:"changed" placeholder:"point|comma" help:"How to read 1,234."`
	TimeUnit  string   `yaml:"time_unit" into:"Formats.TimeUnit" meaning:"changed" placeholder:"UNIT" help:"Unit of numeric times: s, ms, us, ns, d, excel or yyyymmdd."`
	Columns   []string `yaml:"columns" into:"Columns" meaning:"never" placeholder:"NAME" help:"The columns of a file that has no header."`
	Encoding  string   `yaml:"encoding" into:"Formats.Encoding" meaning:"never" placeholder:"NAME" help:"Character set of files, such as windows-1251."`
}

// DefaultModel is a model with no keys set.
func DefaultModel() (m Model) {
	modelSettings.setDefaults(reflect.ValueOf(&m).Elem())
	return m
}

// WithoutForecasts is a model that has the same values, and makes no forecasts.
func (m *Model) WithoutForecasts() Model {
	plain := *m
	if m.Horizon > 0 { // which changes this default
		plain.OnIdle = m.resolved().OnIdle
	}
	plain.Forecasts, plain.Horizon, plain.Fields.Context = false, 0, nil
	return plain
}

// DefaultEstimators are those that the model has if it names none.
func (m *Model) DefaultEstimators() []string {
	return online.Config{Gamma: m.Gamma, Weighted: m.Fields.Weight != "", Paths: m.Shape == shapePaths}.StateEstimators()
}

// resolved fills in the defaults that depend on other settings, and spells
// states as records do.
func (m *Model) resolved() Model {
	r := *m
	if len(m.Estimators) == 0 {
		r.Estimators = m.DefaultEstimators()
	}
	// With a horizon, only a timeout that is asked for makes an end of silence.
	if m.Shape == shapeEvents && m.FollowUp != "episode" && (m.Horizon == 0 || m.IdleTimeout > 0) {
		r.OnIdle = cmp.Or(m.OnIdle, "end")
	} else {
		r.OnIdle = cmp.Or(m.OnIdle, "truncate")
	}
	if m.RewardFrom == "elapsed" {
		r.Goal = cmp.Or(m.Goal, "min")
	} else {
		r.Goal = cmp.Or(m.Goal, "max")
	}
	r.StateRewards, r.TerminalStates = make(map[string]float64), nil
	for state, reward := range m.StateRewards {
		r.StateRewards[ingest.Name(state)] = reward
	}
	for _, state := range m.TerminalStates {
		r.TerminalStates = append(r.TerminalStates, ingest.Name(state))
	}
	return r
}

// destinations is what into tags can name.
type destinations struct {
	Online online.Config
	ingest.Options
}

// Compile checks the model, and turns it into what the packages take.
func (m *Model) Compile(limits Limits) (online.Config, *ingest.Schema, error) {
	return m.CompileWith(limits, nil)
}

// CompileWith is Compile for a model whose messages may name schemas in a registry.
func (m *Model) CompileWith(limits Limits, registry *ingest.Registry) (online.Config, *ingest.Schema, error) {
	var to destinations
	model := reflect.ValueOf(m.resolved())
	modelSettings.deliver(model, reflect.ValueOf(&to).Elem())
	to.Online.Limits = online.Limits{
		States:        limits.States,
		Edges:         limits.Edges,
		OpenEpisodes:  limits.OpenEpisodes,
		EpisodeLength: limits.EpisodeLength,
		Features:      limits.Features,
	}
	to.Online.Weighted, to.Online.Actions, to.Online.Units = m.Fields.Weight != "", len(m.Fields.Action) > 0, len(m.Fields.Unit) > 0
	err := cmp.Or(modelSettings.checkChoices(model), to.Online.Validate())
	if m.History < 1 {
		err = errors.New("history must be at least 1, which is the state alone")
	}
	if m.MemoryShare < 1 {
		err = errors.New("memory_share must be at least 1")
	}
	if len(m.WatchStates) > maxWatched {
		err = fmt.Errorf("watch_states lists %d states; the most is %d", len(m.WatchStates), maxWatched)
	}
	if err != nil {
		return to.Online, nil, err
	}
	to.Limits = ingest.Limits{RecordSize: int(limits.RecordSize), Nesting: limits.Nesting, NameLength: limits.NameLength}
	to.Messages.Registry = registry
	schema, err := to.NewSchema(to.Online)
	return to.Online, schema, err
}
