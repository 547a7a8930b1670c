BEGIN TRANSACTION;
CREATE TABLE frames (
    point INTEGER NOT NULL REFERENCES points,
    frame INTEGER NOT NULL,
    sent INTEGER NOT NULL,
    missed INTEGER NOT NULL,
    listed INTEGER NOT NULL,
    false_alarms INTEGER NOT NULL,
    energy_mean REAL NOT NULL,
    energy_mean_square REAL NOT NULL,
    energy_peak REAL NOT NULL,
    decode_seconds REAL NOT NULL,
    PRIMARY KEY (point, frame)
) WITHOUT ROWID;
INSERT INTO "frames" VALUES(1,0,4,0,4,0,1.0,1.0,1.0,3.85670000468962825834e-05);
INSERT INTO "frames" VALUES(1,1,4,1,4,1,1.0,1.0,1.0,1.56629998855351e-05);
INSERT INTO "frames" VALUES(1,2,4,2,4,2,1.0,1.0,1.0,9.06400009625940583646e-06);
INSERT INTO "frames" VALUES(1,3,4,1,4,1,1.0,1.0,1.0,1.09560000964847858995e-05);
INSERT INTO "frames" VALUES(1,4,4,0,4,0,1.0,1.0,1.0,1.04759999430825700983e-05);
INSERT INTO "frames" VALUES(2,0,4,0,4,0,1.0,1.0,1.0,1.12269999590353108942e-05);
INSERT INTO "frames" VALUES(2,1,4,0,4,0,1.0,1.0,1.0,1.11869999273039866238e-05);
INSERT INTO "frames" VALUES(2,2,4,1,4,1,1.0,1.0,1.0,1.13370001599832903593e-05);
INSERT INTO "frames" VALUES(2,3,4,1,4,1,1.0,1.0,1.0,7.65100003263796679675e-06);
INSERT INTO "frames" VALUES(2,4,4,0,4,0,1.0,1.0,1.0,6.81000005897658411413e-06);
CREATE TABLE last_run (id INTEGER PRIMARY KEY, manifest TEXT NOT NULL, reported INTEGER NOT NULL);
INSERT INTO "last_run" VALUES(1,'{
 "format": 1,
 "urabench": "0.1.0",
 "status": "complete",
 "scenario": {
  "title": "uraBench comparison",
  "seed": 1,
  "count_false_alarms": false,
  "link": {
   "payload_bits": 16,
   "channel_uses": 64,
   "antennas": 1,
   "real": true,
   "known_users": true
  },
  "channel": {
   "plugin": "awgn"
  },
  "sweep": {
   "active_users": [
    4
   ],
   "ebn0_db": [
    4.0,
    6.0
   ]
  },
  "stop": {
   "frames": 5
  },
  "search": {
   "target": 0.05,
   "tolerance_db": 0.1
  },
  "scheme": [
   {
    "plugin": "toys.py:bpsk",
    "name": "BPSK"
   }
  ],
  "bound": [],
  "published": []
 },
 "scenario_folder": "..",
 "folder": "out",
 "channel": {
  "plugin": "awgn",
  "options": {},
  "fingerprint": "fe6de86bed40d92c0f7d"
 },
 "schemes": [
  {
   "name": "BPSK",
   "series": "8ecd5e03df7cd7e857bf",
   "scheme": {
    "plugin": "toys.py:bpsk",
    "options": {
     "gain_db": 0.0,
     "seconds": 0.0,
     "average": false
    },
    "fingerprint": "2c44f73dab9842da45b1"
   },
   "declared": {
    "average_power": false,
    "coordinated": true,
    "facts": [
     {
      "name": "toy limit",
      "value": 2,
      "limits_users": true
     }
    ]
   }
  }
 ],
 "bounds": [],
 "published": [],
 "failures": [],
 "versions": {
  "python": "3.11.7",
  "urabench": "0.1.0",
  "numpy": "2.4.6",
  "scipy": "1.17.1",
  "numba": "0.68.1",
  "tensorly": "0.10.0"
 },
 "machine": {
  "system": "Linux",
  "processor": "AMD EPYC",
  "cores": 2
 }
}
',1);
CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    series TEXT NOT NULL REFERENCES series,
    active_users INTEGER NOT NULL,
    ebn0_db REAL NOT NULL,
    UNIQUE (series, active_users, ebn0_db)
);
INSERT INTO "points" VALUES(1,'8ecd5e03df7cd7e857bf',4,4.0);
INSERT INTO "points" VALUES(2,'8ecd5e03df7cd7e857bf',4,6.0);
CREATE TABLE series (key TEXT PRIMARY KEY, definition TEXT NOT NULL, declared TEXT NOT NULL);
INSERT INTO "series" VALUES('8ecd5e03df7cd7e857bf','{"frame_version": 1, "link": {"payload_bits": 16, "channel_uses": 64, "antennas": 1, "real": true}, "known_users": true, "seed": 1, "channel": {"factory": "awgn", "code": "fe6de86bed40d92c0f7d", "options": {}}, "scheme": {"factory": "bpsk", "code": "2c44f73dab9842da45b1", "options": {}}, "decoder": null}','{"average_power": false, "coordinated": true, "facts": [{"name": "toy limit", "value": 2, "limits_users": true}]}');
COMMIT;
PRAGMA application_id = 1970430274;
PRAGMA user_version = 1;
