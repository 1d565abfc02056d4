package apache

import (
	"fmt"
	"path/filepath"
)

func commonProperties(n, controller *Node, brokers int) []string {
	replicas := min(brokers, 3)
	return []string{
		fmt.Sprint("node.id=", n.ID),
		"log.dirs=" + filepath.Join(n.dir, "data"),
		fmt.Sprintf("controller.quorum.voters=%d@%s", controller.ID, controller.Address),
		"controller.listener.names=CONTROLLER",
		"listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
		"auto.create.topics.enable=false",

		// Internal topics that fit the cluster.
		"offsets.topic.num.partitions=2",
		fmt.Sprint("offsets.topic.replication.factor=", replicas),
		"transaction.state.log.num.partitions=2",
		fmt.Sprint("transaction.state.log.replication.factor=", replicas),
		"transaction.state.log.min.isr=1",

		// Act soon. The session's timeout stays, or a busy machine would pass for a dead broker.
		"broker.heartbeat.interval.ms=500",
		"group.initial.rebalance.delay.ms=0",
		"group.min.session.timeout.ms=1000",
		"transaction.abort.timed.out.transaction.cleanup.interval.ms=500",
		"log.cleaner.backoff.ms=500",

		// Fit a small heap and a slow machine.
		"log.cleaner.dedupe.buffer.size=4194304",
		"initial.broker.registration.timeout.ms=300000",
	}
}

func controllerProperties(n *Node) []string {
	return []string{"process.roles=controller", "listeners=CONTROLLER://" + n.Address}
}

func brokerProperties(n *Node, keystore string) []string {
	const login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
	return []string{
		"process.roles=broker",
		fmt.Sprintf("listeners=PLAINTEXT://%s,SASL_SSL://%s", n.Address, n.SecureAddress),
		"ssl.keystore.type=PEM",
		"ssl.keystore.location=" + keystore,
		"sasl.enabled.mechanisms=SCRAM-SHA-256,SCRAM-SHA-512",
		"listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=" + login,
		"listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=" + login,
	}
}
