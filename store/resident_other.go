//go:build !linux

package store

import "errors"

func unmapPages(string, map[string]bool) error { return errors.ErrUnsupported }
