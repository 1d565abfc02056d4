// Package text turns a file's bytes into lines of UTF-8, through gzip and
// whichever encoding it was saved in, and names data that is not text.
package text

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
)

// ByteOrderMark may start UTF-8 text, and is no part of it.
const ByteOrderMark = "\ufeff"

const gzipMagic = "\x1f\x8b"

// headSize is how much of a file is looked at to tell its kind.
const headSize = 64 << 10

// Source is a file's bytes, which can be read as UTF-8 text again and again.
type Source struct {
	File    io.ReadSeeker
	MaxSize int64  // once decompressed; 0 for no limit
	Charset string // as the user named it, if at all

	encoding encoding.Encoding // nil for UTF-8
	head     []byte
}

// Head returns the start of the text, by which its format can be told. The
// first call settles the encoding, if the file marks it or Charset names it.
func (s *Source) Head() ([]byte, error) {
	if s.head != nil {
		return s.head, nil
	}
	head, err := s.peek()
	if err != nil {
		return nil, err
	}
	if s.encoding, err = markedEncoding(head, s.Charset); err != nil {
		return nil, err
	}
	if head, err = s.peek(); err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(head)) == 0 && len(head) < headSize {
		return nil, errors.New("it is empty")
	}
	s.head = head
	return head, nil
}

// InferEncoding reads the whole file to settle an encoding that [Source.Head]
// left open. The notes tell the user if it is not UTF-8.
func (s *Source) InferEncoding() (notes []string, err error) {
	if s.encoding != nil || s.Charset != "" {
		return nil, nil
	}
	r, err := s.Reader()
	if err != nil {
		return nil, err
	}
	s.encoding, err = unmarkedEncoding(r)
	if s.encoding == nil {
		return nil, err
	}
	return []string{"it is not UTF-8, and was read as Windows-1252; if names look wrong, name its encoding (--encoding)"}, nil
}

// Reader reads from the start, without a byte-order mark, in the encoding that
// has been settled so far.
func (s *Source) Reader() (*bufio.Reader, error) {
	r, err := s.unzipped()
	if err != nil {
		return nil, err
	}
	if s.encoding != nil {
		r = bufio.NewReaderSize(s.encoding.NewDecoder().Reader(r), headSize)
	}
	if mark, _ := r.Peek(len(ByteOrderMark)); string(mark) == ByteOrderMark {
		_, _ = r.Discard(len(mark)) // it has just been peeked at
	}
	return r, nil
}

func (s *Source) unzipped() (*bufio.Reader, error) {
	if _, err := s.File.Seek(0, io.SeekStart); err != nil {
		return nil, err
	}
	r := bufio.NewReaderSize(s.File, headSize)
	if magic, _ := r.Peek(len(gzipMagic)); string(magic) == gzipMagic {
		unzipped, err := gzip.NewReader(r)
		if err != nil {
			return nil, err
		}
		r = bufio.NewReaderSize(&inflation{reader: unzipped, budget: s.Budget()}, headSize)
	}
	return r, nil
}

func (s *Source) peek() ([]byte, error) {
	r, err := s.Reader()
	if err != nil {
		return nil, err
	}
	head, err := r.Peek(headSize)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// inflation stops a decompressor at a limit. Its first error is final.
type inflation struct {
	reader io.Reader
	budget Budget
	err    error
}

func (f *inflation) Read(p []byte) (n int, err error) {
	if f.err != nil {
		return 0, f.err
	}
	n, f.err = f.reader.Read(p)
	switch over := f.budget.Spend(n); {
	case over != nil:
		f.err = over
	case f.err != nil && !errors.Is(f.err, io.EOF):
		f.err = fmt.Errorf("the gzip data is damaged or cut short: %w", f.err)
	}
	return n, f.err
}
