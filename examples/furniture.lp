\ Two quarters at a furniture workshop. The figures are invented.
\ make = units built, sell = units sold, keep = units stored from Q1 to Q2,
\ overtime = extra hours bought, spot = cubic metres of timber bought beyond the contract.
Maximize
 profit: 95 sell_chair_q1 + 310 sell_table_q1 + 420 sell_desk_q1 + 180 sell_shelf_q1
       + 98 sell_chair_q2 + 325 sell_table_q2 + 410 sell_desk_q2 + 190 sell_shelf_q2
       - 31 make_chair_q1 - 105 make_table_q1 - 160 make_desk_q1 - 62 make_shelf_q1
       - 31 make_chair_q2 - 105 make_table_q2 - 160 make_desk_q2 - 62 make_shelf_q2
       - 3 keep_chair - 11 keep_table - 14 keep_desk - 6 keep_shelf
       - 38 overtime_q1 - 38 overtime_q2 - 640 spot_q1 - 690 spot_q2 - 90000
Subject To
 joinery_q1: 1.2 make_chair_q1 + 3.1 make_table_q1 + 4.6 make_desk_q1 + 1.5 make_shelf_q1 - overtime_q1 <= 3900
 joinery_q2: 1.2 make_chair_q2 + 3.1 make_table_q2 + 4.6 make_desk_q2 + 1.5 make_shelf_q2 - overtime_q2 <= 3900
 finishing_q1: 0.5 make_chair_q1 + 1.4 make_table_q1 + 1.6 make_desk_q1 + 0.9 make_shelf_q1 <= 1900
 finishing_q2: 0.5 make_chair_q2 + 1.4 make_table_q2 + 1.6 make_desk_q2 + 0.9 make_shelf_q2 <= 1900
 timber_q1: 0.02 make_chair_q1 + 0.09 make_table_q1 + 0.08 make_desk_q1 + 0.06 make_shelf_q1 - spot_q1 <= 85
 timber_q2: 0.02 make_chair_q2 + 0.09 make_table_q2 + 0.08 make_desk_q2 + 0.06 make_shelf_q2 - spot_q2 <= 85
 warehouse: 0.3 keep_chair + 1.2 keep_table + 1.1 keep_desk + 0.6 keep_shelf <= 150
 chair_q1: make_chair_q1 - sell_chair_q1 - keep_chair = 0
 table_q1: make_table_q1 - sell_table_q1 - keep_table = 0
 desk_q1: make_desk_q1 - sell_desk_q1 - keep_desk = 0
 shelf_q1: make_shelf_q1 - sell_shelf_q1 - keep_shelf = 0
 chair_q2: make_chair_q2 - sell_chair_q2 + keep_chair = 0
 table_q2: make_table_q2 - sell_table_q2 + keep_table = 0
 desk_q2: make_desk_q2 - sell_desk_q2 + keep_desk = 0
 shelf_q2: make_shelf_q2 - sell_shelf_q2 + keep_shelf = 0
 sets_q1: sell_chair_q1 - 2 sell_table_q1 >= 0
 sets_q2: sell_chair_q2 - 2 sell_table_q2 >= 0
 school_order: sell_desk_q2 >= 150
Bounds
 sell_chair_q1 <= 1000
 sell_table_q1 <= 300
 sell_desk_q1 <= 220
 sell_shelf_q1 <= 420
 sell_chair_q2 <= 1300
 sell_table_q2 <= 400
 sell_desk_q2 <= 280
 sell_shelf_q2 <= 480
 overtime_q1 <= 500
 overtime_q2 <= 500
End
