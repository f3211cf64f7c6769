# frozen_string_literal: true

# Runs a Cantaloupe or Galia delegate script for Casaba: ruby main.rb SCRIPT, with the channel on descriptor 3.
# No gem is loaded before the script, not even json, so that its Gemfile is free to choose their versions.

require_relative 'channel'

channel = CasabaRuby::Channel.new(IO.for_fd(3, 'r+b'))
unless RUBY_ENGINE == 'ruby' && (RUBY_VERSION.split('.').map(&:to_i) <=> [2, 7]) >= 0
  channel.fail_to_load("It needs the standard Ruby, 2.7 or later, and this is #{RUBY_DESCRIPTION}.")
end

require_relative 'java'
require_relative 'runner'
require_relative 'script_files'

$stdout.sync = true
# A terminal signals every process of the server, and requests that are being finished still need their hooks.
%w[INT HUP].each { |signal| trap(signal) { nil } if Signal.list.key?(signal) }
CasabaRuby::StandIns.channel = channel
files = CasabaRuby::ScriptFiles.new(channel)
begin
  files.load_script(ARGV.shift)
  require 'json'
  require_relative 'old_ruby'
  runner = CasabaRuby::Runner.new(channel, files)
rescue Exception => e
  channel.fail_to_load(files.explain_load_failure(e))
end
runner.serve
