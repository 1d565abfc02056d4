package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	avroID, protobufID = 1, 2

	avroSchema = `{"type":"record","name":"Transition","fields":[{"name":"episode","type":"string"},{"name":"state","type":"string"},
		{"name":"reward","type":"double"},{"name":"next_state","type":["null","string"]},{"name":"done","type":"boolean"}]}`
	protobufSchema = `syntax = "proto3";
		message Transition { string episode = 1; string state = 2; double reward = 3; string next_state = 4; bool done = 5; }`
)

// shapingFlags keep every record, and make its state of a URL.
var shapingFlags = []string{"--where=reward >= 0", "--derive=page=route(url)", "--state=page"}

// formats reads the same transitions in each encoding, and with expressions.
func (b *bench) formats(ctx context.Context) error {
	registry := srfake.New()
	defer registry.Close()
	registry.SeedSchema("avro", 1, avroID, sr.Schema{Schema: avroSchema})
	registry.SeedSchema("protobuf", 1, protobufID, sr.Schema{Schema: protobufSchema, Type: sr.TypeProtobuf})
	withRegistry := []string{"--schema-registry=" + registry.URL()}

	plainBroker, err := b.loadedBroker(ctx, 8, newWorkload(standardStates), standardRecords, appendTransition)
	if err != nil {
		return err
	}
	defer plainBroker.close()
	for _, c := range []struct {
		name   string
		encode func([]byte, step) []byte
		flags  []string
		least  float64
	}{
		{"Avro", appendAvro, withRegistry, 0.8},
		{"Protobuf", appendProtobuf, withRegistry, 0.8},
		{"JSON with where and route", appendVisit, shapingFlags, 0.5},
	} {
		broker, err := b.loadedBroker(ctx, 8, newWorkload(standardStates), standardRecords, c.encode)
		if err != nil {
			return err
		}
		rates, err := contest(map[string]func() (float64, error){
			"json":   func() (float64, error) { return b.endToEnd(ctx, plainBroker) },
			"valued": func() (float64, error) { return b.endToEnd(ctx, broker, c.flags...) },
		})
		broker.close()
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		report(c.name+", over plain JSON", rates["valued"]/rates["json"], atLeast(c.least), describeRates(rates, "json"))
	}
	return nil
}

// appendVisit is appendTransition with a URL for its state. route leaves each state
// its own name, so the model has as much to do.
func appendVisit(b []byte, s step) []byte {
	page := func(b []byte, state int) []byte {
		return strconv.AppendInt(append(b, "/product/p"...), int64(state), 10)
	}
	b = appendEpisode(append(b, `{"episode":"`...), s.episode)
	b = page(append(b, `","url":"https://shop.example`...), s.state)
	b = strconv.AppendFloat(append(b, `?ref=a","reward":`...), s.reward, 'f', -1, 64)
	if s.next < 0 {
		return append(b, `,"done":true}`...)
	}
	return append(page(append(b, `,"next_state":"`...), s.next), `","done":false}`...)
}

func appendAvro(b []byte, s step) []byte {
	text := func(b, text []byte) []byte { return append(binary.AppendVarint(b, int64(len(text))), text...) }
	b = binary.BigEndian.AppendUint32(append(b, 0), avroID)
	b = text(text(b, appendEpisode(nil, s.episode)), appendState(nil, s.state))
	b = binary.LittleEndian.AppendUint64(b, math.Float64bits(s.reward))
	if s.next < 0 {
		return append(b, 0, 1)
	}
	return append(text(binary.AppendVarint(b, 1), appendState(nil, s.next)), 0)
}

func appendProtobuf(b []byte, s step) []byte {
	text := func(b []byte, number protowire.Number, text []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(b, number, protowire.BytesType), text)
	}
	b = append(binary.BigEndian.AppendUint32(append(b, 0), protobufID), 0)
	b = text(text(b, 1, appendEpisode(nil, s.episode)), 2, appendState(nil, s.state))
	if s.reward != 0 {
		b = protowire.AppendFixed64(protowire.AppendTag(b, 3, protowire.Fixed64Type), math.Float64bits(s.reward))
	}
	if s.next < 0 {
		return append(protowire.AppendTag(b, 5, protowire.VarintType), 1)
	}
	return text(b, 4, appendState(nil, s.next))
}
