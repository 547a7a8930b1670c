"""The transmitter and the receivers that TBM and BTDM share. They differ in their symbols."""
