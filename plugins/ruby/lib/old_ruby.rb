# frozen_string_literal: true

# Cantaloupe's JRuby was Ruby 2.3 to 2.6. These are the methods that scripts of that time use, and Ruby has since dropped.

require 'uri'

[File, Dir].each { |owner| owner.singleton_class.alias_method(:exists?, :exist?) unless owner.respond_to?(:exists?) }

{ escape: :escape, encode: :escape, unescape: :unescape, decode: :unescape }.each do |name, action|
  next if URI.respond_to?(name)

  parser = nil
  URI.define_singleton_method(name) { |*arguments| (parser ||= URI::RFC2396_Parser.new).public_send(action, *arguments) }
end
