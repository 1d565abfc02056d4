package text

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// reach is how far one search for the end of a line goes. In a file that has only CRs,
// each search for an LF takes all of it.
const reach = 1024

// Lines splits text at LF, CRLF or CR.
type Lines struct {
	Reader *bufio.Reader
	Limit  int
	Number int // of the latest line
	buffer []byte
}

// Next returns a line without its end, valid until the next call, or io.EOF.
// A line over the limit is returned cut, but still over it.
func (l *Lines) Next() ([]byte, error) {
	if line, ok := l.buffered(); ok {
		l.Number++
		return line, nil
	}
	l.buffer = l.buffer[:0]
	for {
		if _, err := l.Reader.Peek(1); errors.Is(err, io.EOF) && len(l.buffer) > 0 {
			l.Number++
			return l.buffer, nil
		} else if err != nil {
			return nil, err
		}
		window, _ := l.Reader.Peek(min(l.Reader.Buffered(), reach))
		end := bytes.IndexByte(window, '\n')
		if end < 0 {
			end = len(window)
		}
		if cr := bytes.IndexByte(window[:end], '\r'); cr >= 0 {
			end = cr
		}
		if len(l.buffer) <= l.Limit {
			l.buffer = append(l.buffer, window[:end]...)
		}
		_, _ = l.Reader.Discard(end) // it is in the buffer
		if end == len(window) {
			continue
		}
		if c, _ := l.Reader.ReadByte(); c == '\r' {
			if next, _ := l.Reader.Peek(1); len(next) == 1 && next[0] == '\n' {
				_, _ = l.Reader.ReadByte()
			}
		}
		l.Number++
		return l.buffer, nil
	}
}

// buffered takes a line without copying it, if the reader holds it up to its LF.
func (l *Lines) buffered() (line []byte, ok bool) {
	window, _ := l.Reader.Peek(min(l.Reader.Buffered(), reach))
	end := bytes.IndexByte(window, '\n')
	if end < 0 {
		return nil, false
	}
	if cr := bytes.IndexByte(window[:end], '\r'); cr < 0 {
		line = window[:end:end]
	} else if cr == end-1 {
		line = window[:cr:cr]
	} else {
		return nil, false
	}
	_, _ = l.Reader.Discard(end + 1) // it is in the buffer
	return line, true
}
