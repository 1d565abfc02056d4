package protocol

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// NoteTable has one page in each changelog, which holds its note.
const NoteTable = 255

// Note is any of the notes.
type Note interface {
	*Manifest | *TotalsNote | *PartitionNote | *DeltaNote
}

// Encode returns the stored form.
func Encode[N Note](n N) []byte {
	data, err := json.Marshal(n)
	if err != nil {
		panic(err) // they hold only finite numbers, text, and times of the present
	}
	return data
}

// Decode leaves n as it is if there is no data.
func Decode[N Note](data []byte, n N) error {
	if len(data) > 0 && json.Unmarshal(data, n) != nil {
		return fmt.Errorf("%w: a note in the model's topics is unreadable", store.ErrCorrupt)
	}
	return nil
}

// WithNote returns the estimators' pages, and that of their note.
func WithNote[N Note](pages []online.Page, n N) (all []store.Page) {
	for _, page := range pages {
		all = append(all, store.Page(page))
	}
	return append(all, store.Page{Table: NoteTable, Data: Encode(n)})
}

// WithoutNote returns the estimators' pages.
func WithoutNote(pages []store.Page) (rest []online.Page) {
	for _, page := range pages {
		if page.Table != NoteTable {
			rest = append(rest, online.Page(page))
		}
	}
	return rest
}

// Before returns the message of a delta: the note, and then the sums.
func (n *DeltaNote) Before(sums []byte) []byte {
	encoded := Encode(n)
	return slices.Concat(binary.AppendUvarint(nil, uint64(len(encoded))), encoded, sums)
}

func cutDeltaNote(data []byte) (n DeltaNote, sums []byte, err error) {
	length, read := binary.Uvarint(data)
	if read <= 0 || length > uint64(len(data)-read) {
		return n, nil, errors.New("a delta is unreadable")
	}
	err = Decode(data[read:][:length], &n)
	return n, data[read+int(length):], err
}
