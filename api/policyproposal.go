package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/online"
)

const (
	maxProposalSize = 8 << 20
	proposalExample = `{"policy":{"cart":{"coupon":0.5,"none":0.5}}}`
)

// parseProposal goes token by token, since json.Unmarshal would keep only the last
// of two members with one name, and read a null as 0.
func parseProposal(data []byte) (proposal online.Proposal, err error) {
	r := proposalReader{json.NewDecoder(bytes.NewReader(data))}
	err = r.object("the body", func(key string) (err error) {
		if key != "policy" {
			return fmt.Errorf("the body has the unknown member %q", key)
		}
		proposal, err = r.states()
		return err
	})
	if err == nil && proposal == nil {
		err = errors.New("the body has no policy")
	} else if err == nil && len(bytes.TrimSpace(data[r.InputOffset():])) > 0 {
		err = errors.New("the body goes on after its object")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the body ends too soon")
	}
	if err != nil {
		return nil, badRequest(err.Error() + "; send JSON such as " + proposalExample)
	}
	return proposal, nil
}

type proposalReader struct{ *json.Decoder }

func (r proposalReader) states() (online.Proposal, error) {
	proposal := make(online.Proposal)
	return proposal, r.object("policy", func(state string) error {
		proposal[state] = make(map[string]float64)
		return r.object(fmt.Sprintf("the state %q", state), func(action string) error {
			token, err := r.Token()
			chance, isNumber := token.(float64)
			if _, tooLarge := errors.AsType[*json.UnmarshalTypeError](err); tooLarge || err == nil && !isNumber {
				return fmt.Errorf("the probability of %q in %q must be a number from 0 to 1", action, state)
			}
			proposal[state][action] = chance
			return err
		})
	})
}

// object calls member for each key, spelled as ingest spells names, to read its value.
func (r proposalReader) object(what string, member func(key string) error) error {
	if token, err := r.Token(); err != nil {
		return err
	} else if token != json.Delim('{') {
		return fmt.Errorf("%s must be an object", what)
	}
	for seen := make(map[string]bool); r.More(); {
		token, err := r.Token()
		if err != nil {
			return err
		}
		text, _ := token.(string) // the decoder allows no other key
		key := ingest.Name(text)
		if seen[key] {
			return fmt.Errorf("%s has %q twice", what, key)
		}
		seen[key] = true
		if err := member(key); err != nil {
			return err
		}
	}
	_, err := r.Token()
	return err
}
