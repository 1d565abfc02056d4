package ingest

import (
	"errors"

	"github.com/valued-project/valued/ingest/internal/field"
)

// lost is the rejection of a record, with what could still be read of it. Rejects that are all of
// one kind bias the values, however few they are.
type lost struct {
	error
	state    string
	rewarded bool
}

func (l *lost) Unwrap() error { return l.error }

// Lost returns the record's state, if it is known, and whether it seems to have had a reward.
func (l *lost) Lost() (state string, rewarded bool) { return l.state, l.rewarded }

// salvage adds that to the error of the record at hand, if it has one. If the record was not
// parsed to its end, it goes by the fields that came before the fault.
func (d *Decoder) salvage(err error) error {
	if err == nil || errors.Is(err, ErrFiltered) || Reason(err) == string(field.BinaryFormat) {
		return err
	}
	l := &lost{error: err}
	l.state, _ = d.name(roleState)
	if f, filled := d.single(roleReward); filled {
		x, err := d.numberIn(f)
		l.rewarded = x != 0 || err != nil
	}
	return l
}
