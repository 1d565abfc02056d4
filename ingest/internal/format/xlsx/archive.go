package xlsx

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/valued-project/valued/ingest/internal/text"
)

// The zip and XML readers take many times the memory of a directory or a tag. No
// workbook comes near these bounds: a cell holds 32,767 characters.
const (
	maxDirectory = 4 << 20
	maxToken     = 1 << 20
	maxDepth     = 64
)

// damaged never wraps its cause, since io.EOF would pass for the end of the rows.
func damaged(cause string) error {
	return fmt.Errorf("the Excel workbook or zip archive is damaged or cut short: %s", cause)
}

// archive holds the parts of a workbook, by their names in lower case.
type archive map[string]*zip.File

func openArchive(file *io.SectionReader) (archive, error) {
	directory := &rationed{file, maxDirectory}
	r, err := zip.NewReader(directory, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no part is written anywhere
		return nil, damaged(err.Error())
	}
	directory.left = -1
	parts := make(archive)
	for _, f := range r.File {
		parts[strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))] = f
	}
	return parts, nil
}

// rationed reads so many bytes, or any number if that is negative.
type rationed struct {
	file io.ReaderAt
	left int
}

func (r *rationed) ReadAt(p []byte, offset int64) (int, error) {
	if r.left >= 0 {
		if len(p) > r.left {
			return 0, errors.New("it lists too many parts")
		}
		r.left -= len(p)
	}
	return r.file.ReadAt(p, offset)
}

func (a archive) has(name string) bool { return a[strings.ToLower(name)] != nil }

func (a archive) open(name string, budget *text.Budget) (*part, error) {
	if !a.has(name) {
		return nil, damaged("a part of it is missing")
	}
	r, err := a[strings.ToLower(name)].Open() // it holds nothing that needs closing
	if err != nil {
		return nil, damaged(err.Error())
	}
	p := &part{reader: bufio.NewReader(r), budget: budget}
	p.decoder = xml.NewDecoder((*partBytes)(p))
	return p, budget.Spend(p.reader.Size())
}

// each visits the elements of a part in turn, with the name of each one's parent.
func (a archive) each(name string, budget *text.Budget, visit func(p *part, parent string, e *xml.StartElement) error) error {
	p, err := a.open(name, budget)
	for err == nil {
		var e xml.StartElement
		if e, _, err = p.within(0); err == nil {
			err = visit(p, p.parent(), &e)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// part reads one XML document of an archive.
type part struct {
	reader  *bufio.Reader
	decoder *xml.Decoder
	budget  *text.Budget
	inToken int      // bytes read for the current token
	open    []string // the elements that have not ended
}

// partBytes is a part as its decoder reads it.
type partBytes part

func (p *partBytes) Read([]byte) (int, error) { return 0, errors.ErrUnsupported } // the decoder takes bytes

func (p *partBytes) ReadByte() (byte, error) {
	p.inToken++
	if p.inToken > maxToken {
		return 0, errors.New("a tag or a text is too long")
	}
	return p.reader.ReadByte()
}

func (p *part) depth() int { return len(p.open) }

func (p *part) parent() string {
	if len(p.open) < 2 {
		return ""
	}
	return p.open[len(p.open)-2]
}

// token returns io.EOF only at the proper end of the document.
func (p *part) token() (xml.Token, error) {
	p.inToken = 0
	token, err := p.decoder.RawToken()
	switch {
	case errors.Is(err, io.EOF) && p.depth() == 0:
		return nil, io.EOF
	case err != nil:
		return nil, damaged(fmt.Sprintf("%.100q", err))
	}
	switch t := token.(type) {
	case xml.StartElement:
		p.open = append(p.open, t.Name.Local)
		if p.depth() > maxDepth {
			return nil, damaged("its XML nests too deep")
		}
	case xml.EndElement:
		if p.depth() == 0 || p.open[p.depth()-1] != t.Name.Local {
			return nil, damaged("its XML is not well formed")
		}
		p.open = p.open[:p.depth()-1]
	}
	return token, p.budget.Spend(p.inToken)
}

// within returns the next element at any level inside the one that is open at the
// given depth, or false once that has ended.
func (p *part) within(depth int) (e xml.StartElement, ok bool, err error) {
	for {
		token, err := p.token()
		if err != nil || p.depth() < depth {
			return e, false, err
		}
		if e, ok := token.(xml.StartElement); ok {
			return e, true, nil
		}
	}
}

// appendText reads the element that has just started. It stops adding to dst once
// that is longer than limit.
func (p *part) appendText(dst []byte, limit int) ([]byte, error) {
	for depth := p.depth(); ; {
		token, err := p.token()
		if err != nil || p.depth() < depth {
			return dst, err
		}
		if data, ok := token.(xml.CharData); ok && len(dst) <= limit {
			dst = append(dst, data...)
		}
	}
}

func attribute(e *xml.StartElement, name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name && a.Name.Space != "xmlns" {
			return a.Value
		}
	}
	return ""
}

func isSet(e *xml.StartElement, name string) bool {
	value := attribute(e, name)
	return value == "1" || value == "true"
}
