package ingest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest/internal/date"
	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
	"github.com/valued-project/valued/ingest/internal/shape"
	"github.com/valued-project/valued/online"
)

// Decoder reads JSON records. It serves one goroutine.
type Decoder struct {
	schema  *Schema
	parser  *messageParser // nil in a [File], whose rows fill the values
	values  []field.Value  // by field
	formats Formats
	// timeUnsettled means that a file leaves open how its optional times are written.
	timeUnsettled bool
	// The formats fill found, which is values unless a shaper stands between them.
	found  []field.Value
	shaper *shape.Shaper

	seen       []bool // by field
	unseen     int
	discovered []string
	lacks      lacks

	// Records' names, features and contexts are cut from blocks, which saves an
	// allocation each. A block is never written twice.
	names    strings.Builder
	numbers  []float64
	contexts []string
	joined   []byte // scratch for a name
	digits   []byte // scratch for a number in a name
}

// NewDecoder returns a decoder for the schema's records.
func (s *Schema) NewDecoder() *Decoder {
	d := s.newDecoder()
	d.parser = s.messages.newParser()
	if d.shaper != nil {
		d.shaper.Envelope = new(shape.Envelope)
	}
	return d
}

func (s *Schema) newDecoder() *Decoder {
	d := &Decoder{
		schema:  s,
		values:  make([]field.Value, len(s.fields)),
		formats: s.formats,
		seen:    make([]bool, len(s.fields)),
		unseen:  len(s.fields),
	}
	d.found = d.values
	if s.plan != nil {
		d.shaper = s.plan.NewShaper()
		d.found, d.shaper.Decimal = d.shaper.Input, s.formats.Decimal
	}
	return d
}

// Decode fills r from one JSON object, and keeps no reference to its arguments.
// The key names the episode of a record that names none. A record without a
// time gets the zero time; its position is the caller's to fill in.
//
// The error is [ErrFiltered] if shaping leaves no record. A message of which it makes
// several is an error too, and needs [Decoder.Append].
func (d *Decoder) Decode(r *online.Record, key, data []byte) error {
	if d.shaper != nil {
		return d.decodeShaped(r, &Message{Key: key, Value: data})
	}
	if rejected, err := d.parser.parse(context.Background(), d.values, &Message{Key: key, Value: data}); rejected != nil || err != nil {
		return cmp.Or(rejected, err)
	}
	return d.explainMessage(context.Background(), r, d.build(r, key), Message{Key: key, Value: data})
}

// Batch collects what a [Decoder] makes of messages.
type Batch struct {
	// Records have no position but their Part, and the zero time if they have none.
	Records []online.Record
	// Rejected says why each of the others cannot be used.
	Rejected []error
	// Filtered counts those that [Shaping.Where] left out.
	Filtered int
	// Presence counts the fields of Records.
	Presence Presence
}

// Append adds a message's records to b, and keeps no reference to the message. An
// error means that the message cannot be judged yet, as when its schema cannot be
// fetched: b is then as it was, and the message must be tried again.
func (d *Decoder) Append(ctx context.Context, b *Batch, m *Message) error {
	key, rejected, err := d.parse(ctx, m)
	if err != nil {
		return err
	}
	switch {
	case rejected != nil:
		d.shaper.Unshaped(d.values)
		b.Rejected = append(b.Rejected, d.salvage(rejected))
	case d.shaper == nil:
		r := b.spare()
		b.settle(d, d.explainMessage(ctx, r, d.build(r, key.Text()), *m))
	default:
		for d.startShaping(m, key); d.shaper.More(); {
			r := b.spare()
			b.settle(d, d.explainMessage(ctx, r, d.buildShaped(r, key.Text()), *m))
		}
	}
	return nil
}

// parse finds a message's fields, and returns its key.
func (d *Decoder) parse(ctx context.Context, m *Message) (key field.Value, rejected, err error) {
	if rejected, err = d.parser.parse(ctx, d.found, m); rejected != nil || err != nil {
		return key, rejected, err
	}
	return d.parser.key(ctx, m)
}

// spare returns the room for one more record.
func (b *Batch) spare() *online.Record {
	n := len(b.Records)
	b.Records = slices.Grow(b.Records, 1)
	return &b.Records[:n+1][n]
}

// settle keeps the spare record that d has just built, or notes why it could not.
func (b *Batch) settle(d *Decoder, err error) {
	switch {
	case err == nil:
		b.Records = b.Records[:len(b.Records)+1]
		b.Presence.Add(d)
	case errors.Is(err, ErrFiltered):
		b.Filtered++
	default:
		b.Rejected = append(b.Rejected, d.salvage(err))
	}
}

// Discovered returns the fields that have appeared for the first time since the
// previous call.
func (d *Decoder) Discovered() []string {
	fields := d.discovered
	d.discovered = nil
	if d.shaper != nil {
		fields = append(fields, d.shaper.Discovered()...)
	}
	return fields
}

// build turns the values of the fields into a record.
func (d *Decoder) build(r *online.Record, key []byte) (err error) {
	for i := 0; d.unseen > 0 && i < len(d.values); i++ {
		if !d.seen[i] && !d.values[i].Empty() {
			d.seen[i] = true
			d.unseen--
			d.discovered = append(d.discovered, d.schema.fields[i].path)
		}
	}

	*r = (online.Record{})
	if len(d.schema.byRole[roleUnit]) > 0 {
		if r.Unit, err = d.name(roleUnit); err != nil {
			return err
		}
	}
	if len(d.schema.byRole[rolePath]) > 0 {
		return d.buildPath(r)
	}
	if r.Episode, err = d.name(roleEpisode); err == nil && r.Episode == "" {
		r.Episode, err = d.keepName(key, roleEpisode)
	}
	if err != nil {
		return err
	}
	if r.State, err = d.name(roleState); err != nil {
		return err
	}
	if r.State == "" && d.schema.needsState {
		return field.MissingField.Because("missing field: " + d.schema.fields[d.schema.byRole[roleState][0]].describe())
	}
	if r.Reward, err = d.reward(); err != nil {
		return err
	}
	if r.Done, err = d.flag(roleDone); err != nil {
		return err
	}
	if r.Truncated, err = d.flag(roleTruncated); err != nil {
		return err
	}
	if r.Time, err = d.time(); err != nil && !d.schema.timeIsOptional {
		return err
	}
	if len(d.schema.byRole[roleID]) > 0 {
		if r.ID, err = d.id(); err != nil {
			return err
		}
	}
	if len(d.schema.byRole[roleWeight]) > 0 {
		if r.Weight, err = d.weight(); err != nil {
			return err
		}
	}
	if len(d.schema.byRole[roleAction]) > 0 {
		if r.Action, err = d.name(roleAction); err != nil {
			return err
		}
	}
	if len(d.schema.byRole[roleContext]) > 0 {
		if r.Context, err = d.context(); err != nil {
			return err
		}
	}
	if r.Features, err = d.features(roleFeatures); err != nil || r.Done {
		return err
	}
	if r.Next, err = d.name(roleNext); err != nil {
		return err
	}
	r.NextFeatures, err = d.features(roleNextFeatures)
	return err
}

// single returns the field of a role that has just one, unless it is blank.
func (d *Decoder) single(r role) (f int, ok bool) {
	if fields := d.schema.byRole[r]; len(fields) > 0 {
		return fields[0], !d.blank(fields[0])
	}
	return 0, false
}

// blank reports whether a field that is no name is empty, or a word for that, such as NA.
func (d *Decoder) blank(f int) bool {
	switch v := &d.values[f]; v.Kind {
	case field.ASCII, field.Unicode, field.Cell:
		return len(v.Raw) == 0 || number.IsNull(v.Text())
	default:
		return v.Empty()
	}
}

// refuse explains what is wrong with a field's value.
func (d *Decoder) refuse(f int, why field.Reason, problem string) error {
	return why.Because(fmt.Sprintf("%s is %s: %s", d.schema.fields[f].path, field.Quote(d.values[f].Raw), problem))
}

func (d *Decoder) refuseType(f int, want string) error {
	return d.refuse(f, field.WrongType, fmt.Sprintf("it must be %s, not %s", want, d.values[f].Kind))
}

func (d *Decoder) reward() (float64, error) {
	f, ok := d.single(roleReward)
	if !ok {
		return 0, nil
	}
	x, err := d.numberIn(f)
	if err != nil && likeBase64(&d.values[f]) {
		err = fmt.Errorf("%w; if it is a decimal's bytes in base64, as Kafka Connect writes them, read it with --derive 'x=decimal(%s, scale)' and --reward x", err, d.schema.fields[f].path)
	}
	return x, err
}

// likeBase64 reports whether a value is text that is base64, and no ordinary word.
func likeBase64(v *field.Value) bool {
	text := string(v.Text())
	_, err := base64.StdEncoding.DecodeString(text)
	return err == nil && v.Kind != field.Number && len(text) > 1 && strings.Trim(text[1:], "abcdefghijklmnopqrstuvwxyz") != ""
}

func (d *Decoder) weight() (float64, error) {
	f, ok := d.single(roleWeight)
	if !ok {
		return 0, field.MissingField.Because("missing field: " + d.schema.fields[f].describe())
	}
	return d.numberIn(f)
}

func (d *Decoder) numberIn(f int) (x float64, err error) {
	switch v := &d.values[f]; v.Kind {
	case field.Number:
		x, err = number.ParsePlain(v.Raw)
	case field.ASCII, field.Unicode, field.Cell:
		x, err = number.Parse(bytes.TrimSpace(v.Text()), d.formats.Decimal)
	default:
		return 0, d.refuseType(f, "a number")
	}
	if err != nil {
		return 0, d.refuse(f, field.InvalidNumber, err.Error())
	}
	return x, nil
}

func (d *Decoder) flag(r role) (bool, error) {
	f, ok := d.single(r)
	if !ok {
		return false, nil
	}
	if v := &d.values[f]; v.Kind == field.Boolean {
		return v.Raw[0] == 't', nil
	}
	text := bytes.TrimSpace(d.values[f].Text())
	for _, words := range [...][2]string{{"0", "1"}, {"false", "true"}, {"0.0", "1.0"}, {"0,0", "1,0"}, {"f", "t"}, {"no", "yes"}, {"n", "y"}} {
		for truth, word := range words {
			if strings.EqualFold(string(text), word) {
				return truth == 1, nil
			}
		}
	}
	return false, d.refuse(f, field.WrongType, "it must be true, false, 1 or 0")
}

func (d *Decoder) time() (time.Time, error) {
	f, ok := d.single(roleTime)
	if !ok || d.timeUnsettled {
		return time.Time{}, nil
	}
	style := date.Style{Order: d.formats.DateOrder, Unit: d.formats.TimeUnit, Decimal: d.formats.Decimal}
	switch d.values[f].Kind {
	case field.Number:
		style.Decimal = number.Point
	case field.ASCII, field.Unicode, field.Cell:
	default:
		return time.Time{}, d.refuseType(f, "a date or a number")
	}
	t, err := date.Parse(bytes.TrimSpace(d.values[f].Text()), &style)
	if err != nil {
		return time.Time{}, d.refuse(f, field.InvalidTime, err.Error())
	}
	return t, nil
}

func (d *Decoder) features(r role) ([]float64, error) {
	fields := d.schema.byRole[r]
	if !slices.ContainsFunc(fields, func(f int) bool { return !d.blank(f) }) {
		return nil, nil
	}
	if v := &d.values[fields[0]]; len(fields) == 1 && (v.Kind == field.Array || v.Kind == field.Cell && v.Raw[0] == '[') {
		return d.featureArray(fields[0])
	}
	features := d.newNumbers(len(fields))
	for i, f := range fields {
		var err error
		if d.blank(f) {
			return nil, d.errPart(f, r)
		} else if features[i], err = d.numberIn(f); err != nil {
			return nil, err
		}
	}
	return features, nil
}

func (d *Decoder) featureArray(f int) ([]float64, error) {
	features, ok := number.ParseList(d.values[f].Raw, d.newNumbers)
	if !ok {
		return nil, d.refuse(f, field.InvalidNumber, "it must be an array of finite numbers")
	}
	return features, nil
}

func (d *Decoder) newNumbers(n int) []float64 {
	const block = 4096
	if len(d.numbers) < n {
		d.numbers = make([]float64, max(n, block))
	}
	numbers := d.numbers[:n:n]
	d.numbers = d.numbers[n:]
	return numbers
}

func (d *Decoder) allEmpty(fields []int) bool {
	for _, f := range fields {
		if !d.values[f].Empty() {
			return false
		}
	}
	return true
}

func (d *Decoder) errPart(f int, r role) error {
	return field.MissingField.Because(fmt.Sprintf("missing field: %s, which is part of %s", d.schema.fields[f].path, roleNames[r]))
}
