publisher: Enedis (France), load curve of a Linky meter
recognised_by: [[Horodate, Valeur]]
title: Identifiant PRM
# The curves of larger meters are stamped with their starts: set stamp for those.
settings: {value: Valeur, stamp: end}
times: [{time: Horodate}]
