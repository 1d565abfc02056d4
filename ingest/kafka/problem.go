package kafka

import (
	"crypto/tls"
	"errors"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
)

// Problem is something that keeps a consumer from reading, or slows it, for now.
type Problem struct {
	// Code is one of broker_unreachable, authentication_failed, tls_failed,
	// not_authorized, topic_missing, partition_unavailable, transaction_open,
	// corrupt_batch, unsupported_format and throttled, or else a sink's own
	// from a [Stall].
	Code    string
	Message string
	// Lasting means that waiting for the brokers will not mend it.
	Lasting bool
	// Slowing means that reading goes on.
	Slowing bool
}

func diagnose(err error, s scope, topic string) Problem {
	text := err.Error()
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, fromBroker := errors.AsType[*kerr.Error](err)
	switch {
	case errors.Is(err, errCorrupt):
		return Problem{Code: "corrupt_batch", Message: text, Lasting: true}
	case errors.Is(err, errOldLZ4):
		return Problem{Code: "unsupported_format", Message: text, Lasting: true}
	case errors.Is(err, errHeld):
		return Problem{Code: "transaction_open", Message: text}
	case s == wholeTopic && errors.Is(err, kerr.UnknownTopicOrPartition):
		return Problem{Code: "topic_missing", Message: "topic " + topic + " does not exist" + suggestion(err) + "; waiting for it", Lasting: true}
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return Problem{Code: "not_authorized", Message: "the broker does not allow this user to describe and read topic " + topic + "; grant Read on it", Lasting: true}
	case errors.Is(err, errLogin):
		// Without the broker's address, or the message would change at each try.
		return Problem{Code: "authentication_failed", Message: text[max(0, strings.Index(text, errLogin.Error())):]}
	case unverified || strings.Contains(text, "tls: "):
		return Problem{Code: "tls_failed", Message: text}
	case fromBroker, errors.Is(err, errStarved):
		return Problem{Code: "partition_unavailable", Message: text}
	case hungUp(err):
		text += "; if the broker always hangs up, check kafka.tls and kafka.sasl"
	}
	return Problem{Code: "broker_unreachable", Message: text}
}
