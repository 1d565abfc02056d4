package config

import (
	"errors"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/valued-project/valued/internal/duration"
)

// Duration is a time.Duration that may also be written in days or weeks.
type Duration time.Duration

// UnmarshalText reads durations such as 30m, 7d and 1d12h, and none for zero.
func (d *Duration) UnmarshalText(text []byte) error {
	if string(text) == "none" {
		*d = 0
		return nil
	}
	length, err := duration.Parse(string(text))
	if err == nil {
		*d = Duration(length)
	}
	return err
}

func (d Duration) String() string { return time.Duration(d).String() }

// Size is a number of bytes.
type Size int64

// UnmarshalText reads sizes such as 4096, 64KB and 32MiB.
func (s *Size) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n > 1<<60 {
		return errors.New("it must be a size, such as 4096, 64KB or 32MiB")
	}
	*s = Size(n)
	return nil
}
