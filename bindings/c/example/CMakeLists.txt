cmake_minimum_required(VERSION 3.13)
project(valve C)

find_package(sigrep 0.1 REQUIRED)
add_executable(valve valve.c)
target_link_libraries(valve sigrep::sigrep)

add_executable(valve_static valve.c)
target_link_libraries(valve_static sigrep::static)
