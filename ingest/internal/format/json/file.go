package json

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
)

// maxPreamble is the most lines that may come before the first record.
const maxPreamble = 50

// layout tells how a file that starts with head holds its JSON records.
// Both results are false for a file that is not JSON.
func layout(head []byte) (perLine, freeForm bool) {
	head = bytes.TrimSpace(head)
	if rest, ok := bytes.CutPrefix(head, []byte("[")); ok {
		rest = bytes.TrimSpace(rest)
		if len(rest) == 0 || rest[0] == '{' || rest[0] == ']' || json.Valid(head) {
			return false, true
		}
	}
	rows := bytes.FieldsFunc(head, func(r rune) bool { return r == '\n' || r == '\r' })
	if bytes.HasPrefix(head, []byte("{")) {
		// An object may run over several lines, as jq prints it, or as one that wraps an array may.
		var first json.RawMessage
		spread := json.NewDecoder(bytes.NewReader(head)).Decode(&first) == nil && len(first) > len(rows[0]) ||
			string(bytes.TrimSpace(rows[0])) == "{" || bytes.HasSuffix(bytes.TrimSpace(rows[0]), []byte("["))
		return !spread, spread
	}
	// The first few lines may be broken, or not records at all.
	for _, row := range rows[:min(len(rows), maxPreamble)] {
		if bytes.HasPrefix(row, []byte("{")) && json.Valid(row) {
			return true, false
		} else if string(row) == "[" || string(row) == "{" {
			return false, true
		}
	}
	return false, false
}

// lineRows reads one record a line.
type lineRows struct {
	parser field.Parser
	lines  text.Lines
}

func (j *lineRows) Read(values []field.Value) (line int, rejected, err error) {
	for {
		record, err := j.lines.Next()
		if err != nil {
			return j.lines.Number, nil, err
		}
		if len(record) > j.lines.Limit || len(bytes.TrimSpace(record)) > 0 {
			return j.lines.Number, j.parser.Parse(values, record), nil
		}
	}
}

// valueRows reads records that follow each other in any layout, inside an
// array or not. It only finds where each ends, so that one bad record does not
// take the others with it.
type valueRows struct {
	parser  field.Parser
	reader  *bufio.Reader
	limit   int
	line    int
	inArray bool
	text    []byte
}

func (j *valueRows) Read(values []field.Value) (line int, rejected, err error) {
	for {
		c, err := j.readByte()
		switch {
		case errors.Is(err, io.EOF) && j.inArray:
			return j.line, nil, errors.New("the JSON array is never closed; is the file cut short?")
		case err != nil:
			return j.line, nil, err
		case c == '[' && !j.inArray, c == ']' && j.inArray:
			j.inArray = !j.inArray
		case c > ' ' && c != ',':
			line = j.line
			if err := j.readValue(c); errors.Is(err, io.EOF) {
				return line, nil, fmt.Errorf("the JSON value on line %d never ends; is the file cut short?", line)
			} else if err != nil {
				return line, nil, err
			}
			return line, j.parser.Parse(values, j.text), nil
		}
	}
}

func (j *valueRows) readByte() (byte, error) {
	c, err := j.reader.ReadByte()
	if c == '\n' {
		j.line++
	}
	return c, err
}

// readValue collects the value that starts with c, cut just past the limit.
func (j *valueRows) readValue(c byte) (err error) {
	j.text = j.text[:0]
	var depth int
	var inString, afterBackslash bool
	for ; err == nil; c, err = j.readByte() {
		if len(j.text) <= j.limit {
			j.text = append(j.text, c)
		}
		switch {
		case afterBackslash:
			afterBackslash = false
		case inString:
			inString, afterBackslash = c != '"', c == '\\'
		case c == '"':
			inString = true
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
			if depth <= 0 {
				return nil
			}
		}
		if depth == 0 && !inString {
			if next, _ := j.reader.Peek(1); len(next) == 0 || bytes.ContainsAny(next, ",]{\n") {
				return nil
			}
		}
	}
	return err
}
