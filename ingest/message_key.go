package ingest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/valued-project/valued/ingest/internal/field"
)

// keyHabits notes the lengths of keys that looked framed and were not, as binary
// numbers and UUIDs often do. A topic of those must not wait for the registry at each.
type keyHabits struct {
	plain  [64]atomic.Int32 // by length; the last is for all longer ones
	probed atomic.Int64     // the second in which such a key's id was last asked about
}

// plainEnough is how many such keys of one length make a habit.
const plainEnough = 16

// key returns a message's key, decoded if it has a schema. The errors are as for parse.
func (p *messageParser) key(ctx context.Context, m *Message) (key field.Value, rejected, err error) {
	key = field.Value{Kind: field.Cell, Raw: m.Key}
	if p.format.schemas == nil || m.Key == nil {
		return key, nil, nil
	}
	switch framed, ok := findFrame(m.Headers, keyHeader, m.Key); {
	case framed.inHeader:
		key.Raw, rejected, err = p.decodeKey(ctx, &framed, m.Seen)
		if rejected != nil {
			rejected = fmt.Errorf("its key: %w", rejected)
		}
	case ok && framed.id.Possible():
		key.Raw, err = p.guessKey(ctx, &framed, m)
	}
	return key, rejected, err
}

// guessKey decodes a key if the registry knows its id and the rest fits that schema
// exactly. Any other key is plain.
func (p *messageParser) guessKey(ctx context.Context, framed *frame, m *Message) ([]byte, error) {
	habits, schemas := &p.format.keys, p.format.schemas
	plain := &habits.plain[min(len(m.Key), len(habits.plain)-1)]
	habitual := plain.Load() >= plainEnough
	if habitual && schemas.Known(framed.id) == nil {
		// Ask now and then, without waiting, in case the producers have changed.
		if now := time.Now().Unix(); habits.probed.Swap(now) != now {
			impatient, cancel := context.WithCancel(ctx)
			cancel()
			_, _ = schemas.Get(impatient, framed.id, m.Seen) // Known will tell
		}
		return m.Key, nil
	}
	text, rejected, err := p.decodeKey(ctx, framed, m.Seen)
	if rejected != nil {
		text = m.Key
		if !habitual {
			plain.Add(1)
		}
	}
	return text, err
}

// decodeKey returns the text that a key stands for. A record of one field stands for
// that field, and any other for its JSON.
func (p *messageParser) decodeKey(ctx context.Context, framed *frame, seen time.Time) (text []byte, rejected, err error) {
	schema, rejected, err := p.ofKey.find(ctx, p.format.schemas, framed.id, seen)
	switch {
	case schema == nil:
		return nil, rejected, err
	case len(framed.payload) > p.format.wanted.RecordSize:
		return nil, p.format.wanted.TooLong(), nil
	case schema.bareKey:
		return framed.payload, nil, nil
	case schema.format == formatJSON:
		text, rejected = jsonKey(framed.payload, schema.soleProperty)
		return text, rejected, nil
	}
	content := &p.keyContent[0]
	rejected = p.ofKey.read(schema, &schema.keys, p.keyContent[:], framed)
	if rejected != nil || content.Empty() {
		return nil, rejected, nil
	}
	return content.Text(), nil, nil
}

func (f *messageFormat) wantedOfKey(path string) *field.Wanted {
	return &field.Wanted{Fields: []field.Spec{{Path: path}}, RecordSize: f.wanted.RecordSize, Nesting: f.wanted.Nesting}
}

// soleProperty names the property of a JSON Schema that has just one.
func soleProperty(schema string) (name string) {
	var s struct{ Properties map[string]json.RawMessage }
	if json.Unmarshal([]byte(schema), &s) != nil || len(s.Properties) != 1 {
		return ""
	}
	for name = range s.Properties {
		break
	}
	return name
}

func jsonKey(payload []byte, sole string) ([]byte, error) {
	var members map[string]json.RawMessage
	if sole != "" && json.Unmarshal(payload, &members) == nil && len(members) == 1 && members[sole] != nil {
		payload = members[sole]
	}
	var text string
	if json.Unmarshal(payload, &text) == nil {
		return []byte(text), nil
	}
	var compact bytes.Buffer
	if json.Compact(&compact, payload) != nil {
		return nil, field.InvalidJSON.Because("it has a JSON Schema, and is not JSON")
	}
	return compact.Bytes(), nil
}
