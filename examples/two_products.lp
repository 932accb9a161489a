\ A small LP to follow by hand.
Maximize
 profit: 13 tables + 5 chairs
Subject To
 wood: 4 tables + chairs <= 24
 paint: tables + 3 chairs <= 24
 hours: 3 tables + 2 chairs <= 23
End
