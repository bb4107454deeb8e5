create database rating owner rating;
