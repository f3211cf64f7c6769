# frozen_string_literal: true

# Restores methods that Ruby has dropped, because scripts for Cantaloupe's JRuby (Ruby 2.3 to 2.6) still use them.

require 'uri'

[File, Dir].each { |owner| owner.singleton_class.alias_method(:exists?, :exist?) unless owner.respond_to?(:exists?) }

{ escape: :escape, encode: :escape, unescape: :unescape, decode: :unescape }.each do |name, action|
  next if URI.respond_to?(name)

  parser = nil
  URI.define_singleton_method(name) { |*arguments| (parser ||= URI::RFC2396_Parser.new).public_send(action, *arguments) }
end
