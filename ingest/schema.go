// Package ingest turns bytes into records: JSON messages one at a time through
// a [Decoder], and files as people save them through a [File]. A [Schema] says
// which fields mean what. Its subpackage kafka fetches the messages.
//
// Nothing is guessed. What cannot be read with certainty is refused, with an
// error that names the cause; [Reason] classifies it.
package ingest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/valued-project/valued/ingest/internal/date"
	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
	"github.com/valued-project/valued/ingest/internal/shape"
	"github.com/valued-project/valued/ingest/internal/text"
	"github.com/valued-project/valued/online"
)

// Fields names the field or column that holds each part of a record. An empty
// entry means the part's own name, such as next_state. Dots reach into objects,
// and items[0] or items.0 into arrays. The fields of a record's context are those
// that [online.Config.Context] names.
type Fields struct {
	// Several fields are joined with "|" into one name.
	Episode, State, NextState []string
	// One field holds an array of numbers; several hold a number each.
	Features, NextFeatures []string

	Reward, Done, Truncated, Time string

	// ID tells an episode's records apart, and is read only if it is named here.
	// A record that lacks any of its fields has no id.
	ID []string
	// Weight is how many transitions a record stands for, and is read only if it is
	// named here.
	Weight string
	// Action is what was done in the state, and is read only if it is named here.
	// Several fields are joined with "|".
	Action []string
	// Unit is what the episode belongs to, such as a user, and is read only if it is named here.
	// Several fields are joined with "|".
	Unit []string

	// Path, Conversions and Nulls are read only for a model of paths. There Reward is
	// what the conversions earned together, and each earns 1 unless it is named here.
	Path, Conversions, Nulls string
}

// Formats settles how text is to be read. An empty entry is worked out from the
// data, and where the data leave it open, that is an error.
type Formats struct {
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string
	// Decimal is "point" or "comma".
	Decimal string
	// TimeUnit is the unit of numeric times: "s", "ms", "us" or "ns" since
	// 1970, "excel" for spreadsheet days, or "yyyymmdd".
	TimeUnit string
	// Encoding is a file's character set, such as "windows-1251".
	Encoding string
}

// Limits bounds what is read. A zero field takes its default.
type Limits struct {
	// RecordSize is the most bytes in a record. The default is 1 MiB.
	RecordSize int
	// Nesting is the deepest that JSON may nest. The default is 64.
	Nesting int
	// NameLength is the most bytes in a state's or an episode's name. The
	// default is 2,048.
	NameLength int
}

// role is a part of a record.
type role int

const (
	roleEpisode role = iota
	roleState
	roleNext
	roleReward
	roleDone
	roleTruncated
	roleTime
	roleFeatures
	roleNextFeatures
	roleID
	roleWeight
	roleAction
	rolePath
	roleConversions
	roleNulls
	roleContext
	roleUnit
	roles
)

var roleNames = [roles]string{"episode", "state", "next_state", "reward", "done", "truncated", "time", "features", "next_features", "id", "weight", "action", "path", "conversions", "nulls", "context", "unit"}

// numeric reports whether the part is read as a number, or may be.
func (r role) numeric() bool {
	return r == roleReward || r == roleWeight || r == roleTime || r == roleFeatures || r == roleNextFeatures || r == roleConversions || r == roleNulls
}

// mapping is a field that the schema reads.
type mapping struct {
	path     string
	role     role // the first that uses it
	required bool // a table must have this column
	expected bool // its absence from all records deserves a warning
}

// Schema maps fields to the parts of a record. It serves any number of goroutines.
type Schema struct {
	formats    Formats
	limits     Limits
	fields     []mapping
	byRole     [roles][]int   // indexes into fields; empty for a part the model has no use for
	optional   []int          // the fields that a record could lose and be misread, not rejected
	readers    []field.Format // in the order of knownFormats
	messages   *messageFormat
	plan       *shape.Plan // nil if the formats give the fields as they are
	shaping    Shaping
	needsState bool
	// timeIsOptional means that only forecasts read the time. One that cannot be read
	// is then none, since the values do not depend on it.
	timeIsOptional bool
	adviser        adviser
}

// Options is all that a [Schema] can be told.
type Options struct {
	Fields   Fields
	Formats  Formats
	Limits   Limits
	Shaping  Shaping
	Messages Messages
	// Columns names the columns of a table that has no header.
	Columns []string
}

// NewSchema returns a schema that reads what the given model needs.
func NewSchema(model online.Config, fields Fields, formats Formats, limits Limits) (*Schema, error) {
	return Options{Fields: fields, Formats: formats, Limits: limits}.NewSchema(model)
}

// NewSchema returns a schema that reads what the given model needs.
func (o Options) NewSchema(model online.Config) (*Schema, error) {
	fields, formats, limits := o.Fields, o.Formats, o.Limits
	if err := cmp.Or(formats.validate(), fields.checkShape(model)); err != nil {
		return nil, err
	}
	s := &Schema{formats: formats, limits: Limits{
		RecordSize: cmp.Or(limits.RecordSize, 1<<20),
		Nesting:    cmp.Or(limits.Nesting, 64),
		NameLength: cmp.Or(limits.NameLength, 2048),
	}}
	if s.limits.Nesting > 10_000 {
		return nil, fmt.Errorf("limits.nesting is %d; it must be at most 10,000", s.limits.Nesting)
	}

	steps := !model.Paths // a record is one step of an episode
	states, features := len(model.StateEstimators()) > 0, len(model.FeatureEstimators()) > 0
	s.needsState = states
	names := steps && (states || len(model.TerminalStates) > 0 || len(model.StateRewards) > 0)
	needsTime := model.Events || model.IdleTimeout > 0 || model.HalfLife > 0 || model.MaxDelay > 0 || model.Horizon > 0
	s.timeIsOptional = !needsTime && model.Forecasting() == nil
	parts := [roles]struct {
		paths                    []string
		used, required, expected bool
	}{
		roleEpisode:      {fields.Episode, steps, false, false},
		roleState:        {fields.State, names, names, true},
		roleNext:         {fields.NextState, names && !model.Events, false, false},
		roleReward:       {one(fields.Reward), !model.ElapsedReward && (steps || fields.Reward != ""), false, len(model.StateRewards) == 0},
		roleDone:         {one(fields.Done), steps, false, false},
		roleTruncated:    {one(fields.Truncated), steps, false, false},
		roleTime:         {one(fields.Time), needsTime || s.timeIsOptional, false, false},
		roleFeatures:     {fields.Features, features, true, true},
		roleNextFeatures: {fields.NextFeatures, features && !model.Events, false, false},
		roleID:           {fields.ID, len(fields.ID) > 0, false, false},
		roleWeight:       {one(fields.Weight), fields.Weight != "", false, false},
		roleAction:       {fields.Action, len(fields.Action) > 0, false, false},
		rolePath:         {one(fields.Path), model.Paths, true, true},
		roleConversions:  {one(fields.Conversions), model.Paths, true, true},
		roleNulls:        {one(fields.Nulls), model.Paths, false, true},
		roleContext:      {model.Context, len(model.Context) > 0, false, false},
		roleUnit:         {fields.Unit, len(fields.Unit) > 0, false, false},
	}
	for r, part := range parts {
		if !part.used {
			continue
		}
		mapped := len(part.paths) > 0
		if !mapped {
			part.paths = []string{roleNames[r]}
		}
		needed := mapped && (role(r) != roleTime || needsTime)
		for _, path := range part.paths {
			if err := s.add(mapping{path, role(r), part.required || needed, part.expected || needed}); err != nil {
				return nil, err
			}
		}
	}
	if from, to := len(s.byRole[roleState]), len(s.byRole[roleNext]); to > 0 && from != to {
		return nil, fmt.Errorf("state is made of %d fields and next_state of %d; list as many fields for next_state, or use shape events", from, to)
	}
	s.optional = slices.Concat(s.byRole[roleEpisode], s.byRole[roleReward], s.byRole[roleDone], s.byRole[roleID], s.byRole[roleAction], s.byRole[roleUnit], s.byRole[roleConversions], s.byRole[roleNulls])
	if needsTime {
		s.optional = append(s.optional, s.byRole[roleTime]...)
	}
	slices.Sort(s.optional)
	s.optional = slices.Compact(s.optional)
	wanted := s.wanted()
	wanted.Columns = o.Columns
	wanted, err := s.planShaping(o.Shaping, wanted)
	if err != nil {
		return nil, err
	}
	s.readers = newFormats(s.forFiles(wanted))
	s.adviser.init(o, *s.forFiles(wanted))
	if s.messages, err = newMessageFormat(o.Messages, wanted); err != nil {
		return nil, err
	}
	return s, nil
}

// Limits returns the schema's limits, with their defaults filled in.
func (s *Schema) Limits() Limits { return s.limits }

// wanted is all that a format is told of the schema.
func (s *Schema) wanted() *field.Wanted {
	w := &field.Wanted{RecordSize: s.limits.RecordSize, Nesting: s.limits.Nesting}
	for _, f := range s.fields {
		w.Fields = append(w.Fields, field.Spec{Path: f.path, Label: f.describe(), Required: f.required})
	}
	return w
}

func one(path string) []string {
	if path == "" {
		return nil
	}
	return []string{path}
}

func (s *Schema) add(f mapping) error {
	if f.path == "" || strings.Count(f.path, ".") > shape.MaxDots {
		return fmt.Errorf("the field for %s is %q; it must be a name with at most %d dots", roleNames[f.role], f.path, shape.MaxDots)
	}
	i := slices.IndexFunc(s.fields, func(known mapping) bool { return known.path == f.path })
	if i < 0 {
		i = len(s.fields)
		s.fields = append(s.fields, f)
	}
	s.fields[i].required = s.fields[i].required || f.required
	s.fields[i].expected = s.fields[i].expected || f.expected
	s.byRole[f.role] = append(s.byRole[f.role], i)
	return nil
}

// Missing describes the fields that the model counts on and that are not among
// seen, which lists results of [Decoder.Discovered].
func (s *Schema) Missing(seen []string) (missing []string) {
	if s.plan != nil {
		missing = s.plan.Missing(seen)
	}
	// While where keeps no record, nothing is known of the mapped fields.
	if s.shaping.Where != "" && !slices.ContainsFunc(s.fields, func(f mapping) bool { return slices.Contains(seen, f.path) }) {
		return missing
	}
	for _, f := range s.fields {
		if f.expected && !slices.Contains(seen, f.path) {
			missing = append(missing, f.describe())
		}
	}
	return missing
}

func (f mapping) describe() string {
	if f.path == roleNames[f.role] {
		return fmt.Sprintf("%q", f.path)
	}
	return fmt.Sprintf("%q (for %s)", f.path, roleNames[f.role])
}

func (f Formats) validate() error {
	for _, setting := range []struct {
		name, value string
		choices     []string
	}{
		{"date_order", f.DateOrder, []string{date.DayFirst, date.MonthFirst, date.YearFirst}},
		{"decimal", f.Decimal, []string{number.Point, number.Comma}},
		{"time_unit", f.TimeUnit, []string{"s", "ms", "us", "ns", "d", date.UnitExcel, date.UnitDate}},
	} {
		if setting.value != "" && !slices.Contains(setting.choices, setting.value) {
			return fmt.Errorf("%s is %q; choose from %s", setting.name, setting.value, strings.Join(setting.choices, ", "))
		}
	}
	return text.CheckCharset(f.Encoding)
}
