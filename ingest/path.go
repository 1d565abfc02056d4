package ingest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/online"
)

// checkShape refuses the fields that a model of paths would not read, and those that only it would.
func (f Fields) checkShape(model online.Config) error {
	if !model.Paths {
		if f.Path+f.Conversions+f.Nulls != "" {
			return errors.New("fields.path, fields.conversions and fields.nulls need shape paths (--shape paths)")
		}
		return nil
	}
	for r, paths := range [roles][]string{
		roleEpisode: f.Episode, roleState: f.State, roleNext: f.NextState, roleDone: one(f.Done), roleTruncated: one(f.Truncated), roleID: f.ID,
	} {
		if len(paths) > 0 {
			return fmt.Errorf("a path is a whole episode, so shape paths has no use for fields.%s; name the path with fields.path (--path)", roleNames[r])
		}
	}
	return nil
}

// buildPath is [Decoder.build] for a model of paths.
func (d *Decoder) buildPath(r *online.Record) (err error) {
	var path online.Path
	if path.States, err = d.steps(); err != nil {
		return err
	}
	conversions, converts := d.single(roleConversions)
	nulls, fails := d.single(roleNulls)
	if !converts && !fails {
		return field.MissingField.Because("missing field: " + d.schema.fields[conversions].describe())
	}
	if converts {
		if path.Conversions, err = d.numberIn(conversions); err != nil {
			return err
		}
	}
	if fails {
		if path.Nulls, err = d.numberIn(nulls); err != nil {
			return err
		}
	}
	r.Reward = path.Conversions
	if len(d.schema.byRole[roleReward]) > 0 {
		if r.Reward, err = d.reward(); err != nil {
			return err
		}
	}
	r.Path = &path
	r.Time, err = d.time()
	return err
}

// steps reads a path, written as text or as an array of names.
func (d *Decoder) steps() (steps []string, err error) {
	f := d.schema.byRole[rolePath][0]
	v := &d.values[f]
	if v.Empty() {
		return nil, field.MissingField.Because("missing field: " + d.schema.fields[f].describe())
	}
	text := v.Raw
	if v.Kind != field.Array {
		if text, err = d.namePart(f, rolePath); err != nil {
			return nil, err
		}
	}
	if trimmed := trimStep(string(text)); v.Kind == field.Array || strings.HasPrefix(trimmed, `["`) || strings.HasPrefix(trimmed, `['`) {
		steps, err = listedSteps(trimmed)
	} else if v.Kind == field.Cell && slices.Contains([]string{"total", "totals", "grand total", "sum"}, strings.ToLower(strings.TrimSuffix(trimmed, ":"))) {
		err = fmt.Errorf(`it is taken for a sum of the other rows; if it is a step, write it as [%q]`, trimmed)
	} else {
		steps, err = splitPath(trimmed)
	}
	if err != nil {
		return nil, d.refuse(f, field.WrongType, err.Error())
	}
	for i, step := range steps {
		if len(step) > d.schema.limits.NameLength {
			return nil, field.OverLimit.Because(fmt.Sprintf("step %d of the path is %d bytes long, and limits.name_length is %d", i+1, len(step), d.schema.limits.NameLength))
		}
	}
	return steps, nil
}

// splitPath parts a path at each ">". An arrow, as "->" or "→", serves as well, and "\>"
// is a ">" within a step.
func splitPath(path string) (steps []string, err error) {
	var step strings.Builder
	for rest := path; ; {
		if after, escaped := strings.CutPrefix(rest, `\>`); escaped {
			step.WriteByte('>')
			rest = after
			continue
		}
		after, parted := cutArrow(rest)
		if !parted && rest != "" {
			step.WriteByte(rest[0])
			rest = rest[1:]
			continue
		}
		name := Name(trimStep(step.String()))
		if name == "" {
			return nil, fmt.Errorf(`step %d is empty; write a path as "ad > mail"`, len(steps)+1)
		}
		steps = append(steps, name)
		if !parted {
			return steps, nil
		}
		step.Reset()
		rest = after
	}
}

func cutArrow(text string) (after string, found bool) {
	for _, arrow := range [...]string{">", "->", "→"} {
		after, found = strings.CutPrefix(text, arrow)
		if found {
			break
		}
	}
	return after, found
}

func listedSteps(array string) (steps []string, err error) {
	// The decoder puts U+FFFD for what is no character, which would make one state of many.
	if json.Unmarshal([]byte(array), &steps) != nil || len(steps) == 0 || strings.ContainsRune(strings.Join(steps, ""), unicode.ReplacementChar) {
		return nil, errors.New(`it must be a JSON array of names, or text such as "ad > mail"`)
	}
	for i := range steps {
		steps[i] = Name(trimStep(steps[i]))
		if steps[i] == "" {
			return nil, fmt.Errorf("step %d is empty", i+1)
		}
	}
	return steps, nil
}

// trimStep also drops the spaces that have no width, which come with text copied from a page.
func trimStep(step string) string {
	return strings.TrimFunc(step, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
}
