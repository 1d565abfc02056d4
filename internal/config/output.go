package config

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/online"
)

// Output says what a daemon publishes of a model. Its flags are serve's alone.
type Output struct {
	Topic        string     `yaml:"topic" flag:"-" meaning:"never"`
	Silence      []Duration `yaml:"silence" flag:"-" meaning:"never"`
	Deadline     Duration   `yaml:"deadline" flag:"-" meaning:"never"`
	RejectsTopic string     `yaml:"rejects_topic" flag:"-" meaning:"never"`
	Start        string     `yaml:"start" default:"latest" choices:"latest|earliest" flag:"-" meaning:"never"`
}

// Topics lists those that are set.
func (o *Output) Topics() []string {
	return slices.DeleteFunc([]string{o.Topic, o.RejectsTopic}, func(topic string) bool { return topic == "" })
}

// validateOutput takes the model as compiled.
func (c *Config) validateOutput(m *Model, compiled online.Config) error {
	o := &m.Output
	for _, set := range [][2]string{{"output.topic", o.Topic}, {"output.rejects_topic", o.RejectsTopic}} {
		switch key, topic := set[0], set[1]; {
		case topic == "":
		case m.Topic == "":
			return fmt.Errorf("%s is set, and it has no topic (--topic); records that are posted over HTTP cannot be published", key)
		case c.Kafka.SessionTimeout < minSessionTimeout:
			return fmt.Errorf("%s is set, so kafka.session_timeout must be at least %v", key, minSessionTimeout)
		case !topicName.MatchString(topic):
			return fmt.Errorf("%s is %q, which Kafka does not allow as a name", key, topic)
		case !topicName.MatchString(topic + "." + m.Name + ".offsets"):
			return fmt.Errorf("%s is too long to be joined with the model's name, as the name of its topic of offsets is", key)
		case topic == m.Topic:
			return fmt.Errorf("%s is %s, its own source, so it would read what it writes", key, topic)
		case c.feeds(topic, m.Topic, len(c.Models)):
			return fmt.Errorf("%s is %s, which other models' outputs lead back to its own source, %s", key, topic, m.Topic)
		}
	}
	switch err := compiled.Forecasting(); {
	case o.Topic == "" && (len(o.Silence) > 0 || o.Deadline > 0):
		return errors.New("output.silence and output.deadline need output.topic (--output-topic)")
	case o.Topic == "":
		return nil
	case o.Topic == o.RejectsTopic:
		return errors.New("output.topic and output.rejects_topic are the same")
	case err != nil:
		return fmt.Errorf("output.topic is for forecasts: %w", err)
	}
	for _, d := range o.Silence {
		if d < Duration(time.Millisecond) {
			return fmt.Errorf("output.silence has %v; each must be at least 1ms", d)
		} else if m.IdleTimeout > 0 && d > m.IdleTimeout {
			return fmt.Errorf("output.silence has %v, which no episode reaches, since idle_timeout is %v", d, m.IdleTimeout)
		}
	}
	return nil
}

// feeds reports whether what is written to one topic leads to another, through so many models at most.
func (c *Config) feeds(from, to string, steps int) bool {
	reached := map[string]bool{from: true}
	for range steps {
		for _, m := range c.Models {
			for _, topic := range m.Output.Topics() {
				reached[topic] = reached[topic] || reached[m.Topic]
			}
		}
	}
	return reached[to]
}
