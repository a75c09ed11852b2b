(* A disk array that survives one lost disk, with one repairer. *)
N = 4;          (* disks *)
fr = 1E-3;      (* failures of a disk in an hour *)
rr = 1/8;       (* repairs in an hour *)

1,2 = N*fr;
2,1 = FAST rr;
IF N > 1 THEN 2,3 = (N-1)*fr;

START = 1;
TIME = 100;
POINTS = 10;
