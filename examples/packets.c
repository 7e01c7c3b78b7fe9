/* Flight software in small: it sends a sky and ten epochs over UDP, and prints the answers.
 *
 *     sc1-replay packets .
 *     cc -I. examples/packets.c -o packets
 *     sc1-replay bridge ccsds --listen udp://127.0.0.1:1235 &
 *     ./packets 127.0.0.1 1235
 */
#define _POSIX_C_SOURCE 200112L

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "sc1_packets.h"

#define START_GPS_S 1.4e9
#define SATELLITES 5
#define EPOCHS 10
#define TRIES 30

static const double SKY_ECEF_M[SATELLITES][3] = {
    {26e6, 0, 0}, {15e6, 21e6, 0}, {15e6, -11e6, 18e6}, {15e6, -11e6, -18e6}, {22e6, 5e6, 13e6},
};

static struct sockaddr_in bridge;
static unsigned sequence_count;

static void transmit(int link, const uint8_t *packet, size_t size)
{
    if (sendto(link, packet, size, 0, (const struct sockaddr *)&bridge, sizeof bridge) < 0) perror("sendto");
}

/* A real sender has more records, and sends a few with each epoch, in turn. */
static void send_sky(int link)
{
    uint8_t packet[SC1_EPHEMERIS_PACKET_BYTES(SATELLITES)];
    sc1_record records[SATELLITES];
    memset(records, 0, sizeof records);
    for (int index = 0; index < SATELLITES; index++) {
        sc1_record *record = &records[index];
        record->system = 'G';
        record->number = (uint8_t)(index + 1);
        record->kind = SC1_RECORD_KIND_POSITION;
        record->toe_gps_s = START_GPS_S;
        record->valid_s = 60;
        memcpy(&record->values[SC1_POSITION_POS_ECEF_M], SKY_ECEF_M[index], sizeof SKY_ECEF_M[index]);
    }
    transmit(link, packet, sc1_pack_ephemeris(packet, records, SATELLITES, sequence_count++));
}

static void send_epoch(int link, uint32_t seq)
{
    uint8_t packet[SC1_EPOCH_PACKET_BYTES];
    sc1_epoch epoch;
    memset(&epoch, 0, sizeof epoch);
    epoch.seq = seq;
    epoch.t_gps_s = START_GPS_S + seq;
    epoch.chief_pos_ecef_m[0] = epoch.deputy_pos_ecef_m[0] = 6.9e6;
    epoch.chief_vel_ecef_mps[1] = 7100;
    epoch.chief_pos_ecef_m[1] = 7100.0 * seq;
    epoch.deputy_pos_ecef_m[1] = epoch.chief_pos_ecef_m[1] + 100;
    epoch.deputy_pos_ecef_m[2] = 250;
    epoch.count = 4;
    transmit(link, packet, sc1_pack_epoch(packet, &epoch, sequence_count++));
}

/* Datagrams get lost, and the bridge may not be there yet. So it tries again, and passes over late answers. */
static int ask(int link, uint32_t seq, sc1_answer *answer)
{
    uint8_t packet[SC1_ANSWER_PACKET_BYTES + 1];
    for (int tries = 0; tries < TRIES; tries++) {
        ssize_t size;
        send_sky(link);
        send_epoch(link, seq);
        while ((size = recv(link, packet, sizeof packet, 0)) >= 0)
            if (sc1_unpack_answer(answer, packet, (size_t)size) && answer->seq == seq) return 1;
    }
    return 0;
}

static void print(const sc1_answer *answer)
{
    printf("%u status %d sigma_h_m %.9g", (unsigned)answer->seq, answer->status, answer->sigma_h_m);
    for (int word = 0; SC1_SYSTEMS[word]; word++)
        for (int number = 1; number <= 64; number++)
            if (answer->satellites[word] & SC1_BIT(number)) printf(" %c%02d", SC1_SYSTEMS[word], number);
    printf("\n");
}

static int open_link(void)
{
    const struct timeval patience = {1, 0};
    const int link = socket(AF_INET, SOCK_DGRAM, 0);
    if (link >= 0) setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    return link;
}

int main(int argc, char **argv)
{
    const int link = open_link();
    bridge.sin_family = AF_INET;
    if (argc != 3 || inet_pton(AF_INET, argv[1], &bridge.sin_addr) != 1) {
        fprintf(stderr, "Usage: %s IPV4_ADDRESS PORT\n", argv[0]);
        return 2;
    }
    bridge.sin_port = htons((uint16_t)atoi(argv[2]));
    for (uint32_t seq = 0; seq < EPOCHS; seq++) {
        sc1_answer answer;
        if (!ask(link, seq, &answer)) {
            fprintf(stderr, "No answer: check that the bridge runs, with the header and APIDs of sc1_packets.h.\n");
            return 1;
        }
        print(&answer);
    }
    return close(link);
}
