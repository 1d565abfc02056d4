package status

import "time"

// Receipt says what became of the records of a file or a request.
type Receipt struct {
	Accepted int `json:"accepted"`
	Rejected int `json:"rejected"`
	// Duplicates were skipped for their ids, and are neither of those.
	Duplicates int `json:"duplicates,omitempty"`
	// Filtered were left out by where, and are neither too.
	Filtered int `json:"filtered,omitempty"`
	// Errors lists the first of the rejected records.
	Errors []Reject `json:"errors"`
	// Causes sums up all the rejected records, for people to read.
	Causes Causes `json:"-"`
	// Notes lists what was assumed about the body.
	Notes []string `json:"notes,omitempty"`
}

// Reject is a record that could not be used. One from Kafka has a partition and
// an offset, and one from a file or a request has a line.
type Reject struct {
	Time      time.Time `json:"time"`
	Partition *int32    `json:"partition,omitempty"`
	Offset    *int64    `json:"offset,omitempty"`
	Line      int       `json:"line,omitempty"`
	Reason    string    `json:"reason"`
	Message   string    `json:"message"`
	// Excerpt is the start of a Kafka record that could not be decoded.
	Excerpt string `json:"excerpt,omitempty"`
}

// Redacted returns the rejects without their excerpts and messages, either of which may quote a record.
func Redacted(rejects []Reject) (redacted []Reject) {
	for _, r := range rejects {
		r.Message, r.Excerpt = "the detail is left out, since redact is set", ""
		redacted = append(redacted, r)
	}
	return redacted
}
